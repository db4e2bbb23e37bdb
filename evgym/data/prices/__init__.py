"""Price files of any market, as one hourly table."""
