"""Whether Linux is set up to take a radio's stream, as Ettus sets up its own test hosts."""

import ipaddress
import os
import re
import resource
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from mirrorfix_app.host.findings import Finding
from mirrorfix_radios.streaming import PRIORITY

ROOT = Path("/")
# UHD asks for socket buffers of 20 ms of its link, in both directions.
_BUFFER_S = 0.02
# UHD's packets are of 8,000 bytes, and their headers come on top.
_LEAST_MTU, _MTU = 8000, 9000
# Ettus gives a card's receive ring this many packets.
_RING_10_GBE, _RING_100_GBE = 4096, 8192
# Debian keeps ethtool off an ordinary user's PATH.
_ETHTOOLS = ("ethtool", "/usr/sbin/ethtool")


def socket_buffers(link_gbps: float) -> Finding:
    needed = round(link_gbps * 1e9 / 8 * _BUFFER_S)
    sizes = {name: _number(f"proc/sys/net/core/{name}") for name in ("rmem_max", "wmem_max")}
    if not (small := [name for name, size in sizes.items() if (size or 0) < needed]):
        return Finding("socket buffers", "ok", f"{sizes['rmem_max']} bytes")
    detail = ", ".join(f"{name} {sizes[name] or 'cannot be read'}" for name in small)
    settings = " ".join(f"net.core.{name}={needed}" for name in small)
    return Finding(
        "socket buffers",
        "warn",
        f"{detail}; {link_gbps:g} GbE needs {needed}",
        f"run `sudo sysctl -w {settings}`, and keep it in /etc/sysctl.d",
    )


def governor() -> Finding:
    pattern = "sys/devices/system/cpu/cpu*/cpufreq/scaling_governor"
    found = {path.read_text().strip() for path in ROOT.glob(pattern)}
    if slow := sorted(found - {"performance"}):
        remedy = f"run `echo performance | sudo tee /{pattern}`"
        return Finding("governor", "warn", ", ".join(slow), remedy)
    return Finding("governor", "ok", "performance" if found else "this kernel has none")


def priority() -> Finding:
    allowed = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
    if os.geteuid() == 0 or allowed == resource.RLIM_INFINITY or allowed >= PRIORITY:
        return Finding("priority", "ok", "the radio's threads may run in real time")
    remedy = "add the line `USER - rtprio 99` to /etc/security/limits.conf, and log in again"
    return Finding("priority", "warn", f"rtprio is {allowed}, and {PRIORITY} is needed", remedy)


def links(addresses: list[str], link_gbps: float) -> Iterator[Finding]:
    """Of the network card that leads to each of a radio's addresses."""
    for address in addresses:
        if (card := _card_for(address)) is None:
            detail = f"no card of this host is on the subnet of {address}"
            yield Finding("link", "warn", detail, "connect the radio directly, with no router")
        elif card != "lo":
            yield from (_speed(card, address, link_gbps), _mtu(card), _rings(card, link_gbps))
            if link_gbps > 10 and re.search(r"(?m)^[RT]X:\s+off", _ethtool("-a", card) or ""):
                remedy = f"run `sudo ethtool -A {card} rx on tx on`"
                yield Finding("pause frames", "warn", f"{card} cannot slow the radio", remedy)


def without_route(addresses: tuple[str, ...]) -> str:
    """The commands that put the host on the subnets of those addresses that it is not on."""
    # NetworkManager takes away an address that it did not give, so it must give this one.
    command = (
        "`sudo nmcli connection add type ethernet ifname CARD ipv4.method manual "
        f"ipv4.addresses {{}}.1/24 ethernet.mtu {_MTU}`"
        if (ROOT / "run/NetworkManager").exists()
        else "`sudo ip addr add {}.1/24 dev CARD`"
    )
    missing = [address for address in addresses if _card_for(address) is None]
    return " and ".join(command.format(address.rpartition(".")[0]) for address in missing)


def _card_for(address: str) -> str | None:
    try:
        target = ipaddress.IPv4Address(socket.gethostbyname(address))
        rows = [line.split() for line in (ROOT / "proc/net/route").read_text().splitlines()[1:]]
    except (OSError, UnicodeError):
        return None
    if target.is_loopback:
        return "lo"
    # The table's numbers are addresses as they lie in memory.
    number = int.from_bytes(target.packed, sys.byteorder)
    routes = [(row[0], int(row[1], 16), int(row[2], 16), int(row[7], 16)) for row in rows]
    direct = [
        (mask.bit_count(), card)
        for card, network, gateway, mask in routes
        if mask and not gateway and number & mask == network
    ]
    return max(direct)[1] if direct else None


def _speed(card: str, address: str, link_gbps: float) -> Finding:
    megabits = _number(f"sys/class/net/{card}/speed") or 0
    if 0 < megabits < 1000 * link_gbps:
        detail = f"{card} reaches {address} at {megabits / 1000:g} Gb/s"
        remedy = f"give --args addr= the address of one of the radio's {link_gbps:g} GbE ports"
        return Finding("link", "warn", detail, remedy)
    speed = f"{megabits / 1000:g} Gb/s" if megabits > 0 else "a speed that it does not tell"
    return Finding("link", "ok", f"{card} reaches {address} at {speed}")


def _mtu(card: str) -> Finding:
    mtu = _number(f"sys/class/net/{card}/mtu")
    if (mtu or 0) < _LEAST_MTU:
        remedy = f"run `sudo ip link set dev {card} mtu {_MTU}`"
        return Finding("MTU", "warn", f"{card}: {mtu or 'cannot be read'}", remedy)
    return Finding("MTU", "ok", f"{card}: {mtu}")


def _rings(card: str, link_gbps: float) -> Finding:
    wanted = _RING_10_GBE if link_gbps <= 10 else _RING_100_GBE
    if (said := _ethtool("-g", card)) is None:
        remedy = f"run `sudo apt-get install ethtool && sudo ethtool -G {card} rx {wanted}`"
        return Finding("rings", "warn", f"{card}: there is no ethtool to ask", remedy)
    # It prints the card's limits, and then its settings.
    if len(sizes := re.findall(r"(?m)^RX:\s+(\d+)", said)) != 2:
        return Finding("rings", "ok", f"{card}: its driver has none to set")
    most, now = map(int, sizes)
    if now < min(wanted, most):
        remedy = f"run `sudo ethtool -G {card} rx {min(wanted, most)}`"
        return Finding("rings", "warn", f"{card}: {now} packets", remedy)
    return Finding("rings", "ok", f"{card}: {now} packets")


def _ethtool(*arguments: str) -> str | None:
    for program in _ETHTOOLS:
        try:
            return subprocess.run([program, *arguments], capture_output=True, text=True).stdout
        except OSError:
            continue
    return None


def _number(path: str) -> int | None:
    try:
        return int((ROOT / path).read_text())
    except (OSError, ValueError):
        return None
