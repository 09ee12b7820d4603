"""One virtual network: its state machine, its status and its reservations."""
