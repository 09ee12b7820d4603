"""Site protection: a standby site for each virtual node."""
