"""The controller: rule compiler, failure logic, REST API and the Ryu app that feeds them."""
