"""The way of a failure: plan what an impaired network needs, and hand it to the owner."""
