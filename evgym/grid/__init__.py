"""Networks and power flow."""
