"""`survnet apply`: make the controller match a folder of requests."""
