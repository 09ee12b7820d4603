"""The running process: its configuration, its connections to switches, and its memory."""
