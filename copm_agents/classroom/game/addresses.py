"""The addresses by which phones can reach this machine. Nothing is sent to find them."""

import ipaddress
import re
import socket
from typing import NamedTuple

import psutil

# Adapters for virtual machines, containers and VPNs, as Linux, macOS and Windows name them.
VIRTUAL_NAMES = re.compile(
    r"^(docker|br-|veth|virbr|vmnet|vbox|u?tun|tap|wg|zt|lxc|lxd|bridge|vnic|ppp|ipsec)"
    r"|vmware|virtualbox|host-only|hyper-v|parallels|tailscale|zerotier|wireguard|vpn|wsl|bluetooth",
    re.IGNORECASE,
)
# Windows calls some just "Ethernet 2". These hardware addresses are VirtualBox's and VMware's, on the host's side.
VIRTUAL_HARDWARE = ("0a:00:27", "00:50:56:c0")


class Address(NamedTuple):
    """An address, after the reasons to doubt it. So the likeliest sorts first."""

    is_virtual: bool
    is_self_assigned: bool
    is_gateway: bool  # this machine is host number 1 of that network, as it is for its own virtual machines
    address: str


def network_addresses() -> list[str]:
    """This machine's own IPv4 addresses, the likeliest to be on the room's network first."""
    up = {name for name, stats in psutil.net_if_stats().items() if stats.isup}
    candidates = []
    for name, entries in psutil.net_if_addrs().items():
        if name not in up:
            continue
        hardware = [entry.address.lower().replace("-", ":") for entry in entries if entry.family == psutil.AF_LINK]
        is_virtual = bool(VIRTUAL_NAMES.search(name)) or any(prefix.startswith(VIRTUAL_HARDWARE) for prefix in hardware)
        for address in (ipaddress.ip_address(entry.address) for entry in entries if entry.family == socket.AF_INET):
            if not address.is_loopback:
                candidates.append(Address(is_virtual, address.is_link_local, address.packed[-1] == 1, str(address)))
    return [candidate.address for candidate in sorted(candidates)]
