"""From a user's file to checked values: text, then documents, then fields."""
