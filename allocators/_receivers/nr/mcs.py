"""The MCS tables of 3GPP TS 38.214, 5.1.3.1-1 to -4, without their reserved entries."""


def _table(*orders: tuple[int, tuple[float, ...]]) -> tuple[tuple[int, float], ...]:
    return tuple((bits, float(rate)) for bits, rates in orders for rate in rates)


_64QAM = (466, 517, 567, 616, 666, 719, 772, 822, 873)
_256QAM = (682.5, 711, 754, 797, 841, 885, 916.5, 948)

TABLES: dict[int, tuple[tuple[int, float], ...]] = {
    1: _table(
        (2, (120, 157, 193, 251, 308, 379, 449, 526, 602, 679)),
        (4, (340, 378, 434, 490, 553, 616, 658)),
        (6, (438, *_64QAM, 910, 948)),
    ),
    2: _table(
        (2, (120, 193, 308, 449, 602)),
        (4, (378, 434, 490, 553, 616, 658)),
        (6, _64QAM),
        (8, _256QAM),
    ),
    3: _table(
        (2, (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602)),
        (4, (340, 378, 434, 490, 553, 616)),
        (6, (438, 466, 517, 567, 616, 666, 719, 772)),
    ),
    4: _table(
        (2, (120, 193, 449)),
        (4, (378, 490, 616)),
        (6, _64QAM),
        (8, _256QAM),
        (10, (805.5, 853, 900.5, 948)),
    ),
}
"""For each table and index: the bits of a symbol, and the code rate times 1024."""
