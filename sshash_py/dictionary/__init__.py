"""The SSHash dictionary: how it is built, stored and queried."""
