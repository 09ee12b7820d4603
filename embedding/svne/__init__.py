"""The policies of SVNE (Rahman and Boutaba): proactive, hybrid and blind."""
