"""When the reserve is paid, and what it is worth: cash flows and risk."""
