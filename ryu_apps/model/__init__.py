"""Follow frames through compiled rules with no network, before any switch is given them."""
