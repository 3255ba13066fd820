"""Fields of any number of bits, the most significant first."""


class BitWriter:
    def __init__(self) -> None:
        self._fields: list[str] = []

    def fixed(self, value: int, width: int) -> None:
        if width:
            self._fields.append(format(value, f"0{width}b"))

    def number(self, value: int) -> None:
        """An Exp-Golomb code: short for small values."""
        self.fixed(value + 1, 2 * (value + 1).bit_length() - 1)

    def to_bytes(self) -> bytes:
        bits = "".join(self._fields)
        size = (len(bits) + 7) // 8
        return int(bits.ljust(8 * size, "0"), 2).to_bytes(size, "big")


class BitReader:
    def __init__(self, data: bytes) -> None:
        self._bits = format(int.from_bytes(b"\1" + data, "big"), "b")[1:]
        self._at = 0

    @property
    def bytes_read(self) -> int:
        return (self._at + 7) // 8

    def fixed(self, width: int) -> int:
        start, self._at = self._at, self._at + width
        if self._at > len(self._bits):
            raise ValueError("it ends in the middle of a field")
        return int(self._bits[start : self._at] or "0", 2)

    def number(self, highest: int) -> int:
        zeros = 0
        while not self.fixed(1):
            zeros += 1
        value = (1 << zeros) - 1 + self.fixed(zeros)
        if value > highest:
            raise ValueError(f"a field is larger than {highest}")
        return value
