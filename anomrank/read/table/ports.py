"""Telling a host's name with its port, `db1:5432`, from a name that only looks so, `user:5432`."""

from __future__ import annotations

import re
from collections.abc import Collection

from anomrank.read.table.sample import WITH_PORT, Sample

_HOST = r"[\w.-]*[A-Za-z][\w.-]*"
NAME_WITH_PORT = rf"^({_HOST}):(\d{{1,5}})$"

_SERVICES = frozenset({
    21, 22, 23, 25, 53, 80, 88, 110, 123, 135, 139, 143, 161, 389, 443, 445, 465, 514, 587, 636, 993, 995, 1433, 1521,
    1883, 2049, 2181, 2379, 3000, 3128, 3306, 3389, 5000, 5060, 5432, 5672, 5900, 5985, 6379, 6443, 8000, 8080, 8443,
    9000, 9042, 9090, 9092, 9200, 11211, 27017, 50051,
})  # fmt: skip
_FIRST_CLIENT_PORT = 1024
_FIRST_EPHEMERAL_PORT = 32768  # on Linux; other systems start higher
_LAST_PORT = 65535
_NEARLY_ALL = 0.9
_MOST = 0.5


def ends_with_named_ports(sample: Sample, columns: dict[str, int], ported: Collection[str]) -> dict[str, str]:
    """An example cell for each end that has them. `ported` are the ends that are known to have addresses with ports."""
    found = {end: _named_ports(sample, column) for end, column in columns.items()}
    ends = [end for end in found if _are_ports(found[end])]
    if ends or ported:
        ends = [end for end in found if end in ends or _could_be_ports(found[end])]
    return {end: found[end][0][0] for end in ends}


def _named_ports(sample: Sample, column: int) -> list[re.Match[str]]:
    """The cells in the form `name:number`, if most of the column has a port and no number is too large for one."""
    cells = sample.filled(column)
    named = [found for cell in cells if (found := re.match(NAME_WITH_PORT, cell))]
    if not named or any(int(cell[2]) > _LAST_PORT for cell in named):
        return []
    addresses = sum(bool(re.match(WITH_PORT, cell)) for cell in cells)
    return named if len(named) + addresses > _MOST * len(cells) else []


def _are_ports(cells: list[re.Match[str]]) -> bool:
    """Whether the numbers are those of well-known services, or those that systems give to the clients of some hosts."""
    if sum(int(cell[2]) in _SERVICES for cell in cells) > _MOST * len(cells):
        return True
    return _has_several_names(cells) and all(int(cell[2]) >= _FIRST_EPHEMERAL_PORT for cell in cells)


def _could_be_ports(cells: list[re.Match[str]]) -> bool:
    ports = [int(cell[2]) for cell in cells]
    usual = sum(port >= _FIRST_CLIENT_PORT or port in _SERVICES for port in ports)
    is_one_client = bool(ports) and min(ports) >= _FIRST_EPHEMERAL_PORT
    return is_one_client or (_has_several_names(cells) and usual >= _NEARLY_ALL * len(ports))


def _has_several_names(cells: list[re.Match[str]]) -> bool:
    """One name throughout is a prefix that says what the numbers are."""
    return len({cell[1] for cell in cells}) > 1
