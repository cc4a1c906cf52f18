"""DW1000 and DW3000 boards as stations: from what their firmware prints to bursts.

`port` or a file -> `lines` -> `printout` (with `rows`, `columns`, `hexadecimal` and `details`)
-> `reader` (with `sizes`, `clock` and `noise`) -> bursts -> `station`

The firmware that boards come with has a reader of its own, in `stock`.
"""
