"""`survnet switch`: set up the Open vSwitch on this machine, and check it."""
