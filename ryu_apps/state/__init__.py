"""The one owner of the controller's state, and the snapshots that everything else reads."""
