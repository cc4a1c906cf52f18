"""How far to trust a fix: named statistics, a fitted rule over them, and the verdict in words."""
