"""Radio profiles as data, and the tools that drive a USRP through pyuhd."""
