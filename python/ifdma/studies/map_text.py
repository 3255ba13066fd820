"""Maps as text."""

from ..allocation.bins import bin_of
from ..allocation.maps import SubcarrierMap


def map_table(subcarrier_map: SubcarrierMap) -> str:
    """A line for each stream: its bins beside its subcarriers."""
    total = subcarrier_map.num_subcarriers
    lines = [f"{'user':>6} {'size':>5} {'shift':>5}  {'bins':<11} subcarriers"]
    for user in subcarrier_map.users:
        for stream in subcarrier_map.streams(user):
            first = bin_of(stream.shift, subcarrier_map.factors)
            bins = f"{first}-{first + stream.size - 1}" if stream.size > 1 else str(first)
            names = [str(k) for k in range(stream.shift, total, total // stream.size)]
            shown = names if len(names) <= 8 else [*names[:4], "...", names[-1]]
            lines.append(f"{user:>6} {stream.size:>5} {stream.shift:>5}  {bins:<11} {' '.join(shown)}")
    free = total - len(subcarrier_map.reserved) - sum(map(subcarrier_map.size, subcarrier_map.users))
    reserved = " ".join(map(str, subcarrier_map.reserved)) or "none"
    factors = " x ".join(map(str, subcarrier_map.factors))
    return "\n".join([*lines, f"M = {total} = {factors}; reserved: {reserved}; free: {free}"])
