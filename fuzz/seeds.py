"""Small inputs that each target starts from. `scripts/fuzz` writes them to the corpus."""

import gzip
import json
import random
import struct

POINTS = [(0.5, 1.0, -2.0), (3.0, 4.25, 5.0), (600.0, 7.0, 0.0)]


def rows(template: str) -> bytes:
    """Return a line of text for each point."""
    return "".join(template.format(*point) + "\n" for point in POINTS).encode()


def packed(layout: str) -> bytes:
    """Return a binary record for each point, in the notation of `struct`."""
    return b"".join(struct.pack(layout, *point) for point in POINTS)


def table() -> list[bytes]:
    """Return delimited text, with the separators, headers and encodings that are detected."""
    plain = b"x,y,z\n" + rows("{},{},{}")
    return [
        plain,
        gzip.compress(plain, mtime=0),
        plain.decode().encode("utf-16"),
        b"3\n" + rows("{} {} {} 255"),
        b"# a comment\n//X\tY\tZ\n" + rows("{}\t{}\t{}\r"),
        b'name;lat;lon\n"a;""b""";48,85;2,35\nc;NA;1e1\n',
        b"id|ra|dec\nM31|00:42:44.3|+41:16:09\n",
        b"geom,height\nPOINT (0 0),9.5\nPOINT (3 4),7.5\n",
    ]


def mesh() -> list[bytes]:
    """Return OBJ and OFF."""
    return [rows("v {} {} {}") + b"f 1 2 3\n", b"OFF\n3 1 0\n" + rows("{} {} {}") + b"3 0 1 2\n"]


def ply() -> list[bytes]:
    """Return each encoding, with a list before the vertices."""
    header = "ply\nformat {} 1.0\nelement face 1\nproperty list uchar uchar corners\n"
    header += (
        "element vertex 3\nproperty float x\nproperty float y\nproperty double z\nend_header\n"
    )
    bodies = {
        "ascii": b"3 0 1 2\n" + rows("{} {} {}"),
        "binary_little_endian": b"\3\0\1\2" + packed("<ffd"),
        "binary_big_endian": b"\3\0\1\2" + packed(">ffd"),
    }
    return [header.format(name).encode() + body for name, body in bodies.items()]


def pcd() -> list[bytes]:
    """Return each encoding. The compressed one is 12 literal bytes and a reference to 24 more."""
    header = b"VERSION .7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\n"
    header += b"WIDTH 3\nHEIGHT 1\nPOINTS 3\nDATA "
    lzf = b"\x0b" + packed("<fff")[:12] + b"\xe0\x0f\x0b"
    return [
        header + b"ascii\n" + rows("{} {} {}"),
        header + b"binary\n" + packed("<fff"),
        header + b"binary_compressed\n" + struct.pack("<II", len(lzf), 36) + lzf,
    ]


def npy() -> list[bytes]:
    """Return plain arrays in either order, and records."""

    def file(descr: object, fortran: bool, shape: tuple[int, ...], body: bytes) -> bytes:
        header = f"{ {'descr': descr, 'fortran_order': fortran, 'shape': shape} }\n".encode()
        return b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header + body

    return [
        file("<f8", False, (3, 3), packed("<ddd")),
        file(">f2", True, (3, 3), packed(">eee")),
        file([("x", "<f4", (2,)), ("id", "<i8")], False, (3,), packed("<ffd")),
    ]


def las() -> list[bytes]:
    """Return versions 1.2 and 1.4, and a LAZ header whose compressed points are noise."""

    def file(minor: int, point_format: int, record: int, vlr: bytes, body: bytes) -> bytes:
        header = bytearray(375 if minor == 4 else 227)
        struct.pack_into("<4s20xBB", header, 0, b"LASF", 1, minor)
        counts = len(header), len(header) + len(vlr), bool(vlr), point_format, record, 3
        struct.pack_into("<HIIBHI20x3d", header, 94, *counts, 0.01, 0.01, 0.01)
        return bytes(header) + vlr + body

    noise = random.Random(0).randbytes
    zip_record = struct.pack("<HHBBHIIqqHHHH", 2, 0, 2, 2, 0, 0, 50_000, -1, -1, 1, 6, 20, 2)
    vlr = struct.pack("<2x16sHH32x", b"laszip encoded", 22204, len(zip_record)) + zip_record
    # The points start with the offset of the table of chunks, which follows them.
    chunks = (
        struct.pack("<q", 227 + len(vlr) + 88) + noise(80) + struct.pack("<II", 0, 1) + noise(8)
    )
    return [
        file(2, 3, 34, b"", noise(102)),
        file(4, 7, 36, b"", noise(108)),
        file(2, 0x80, 20, vlr, chunks),
    ]


def seeds(target: str) -> list[bytes]:
    """Return the seeds of `target`."""
    records = [{"x": x, "y": y, "name": str(z)} for x, y, z in POINTS]
    made = {make.__name__: make() for make in [table, mesh, ply, pcd, npy, las]}
    made["json"] = [json.dumps(POINTS).encode(), json.dumps(records, indent=1).encode()]
    made["index"] = [bytes([file, 100, 1, 0]) for file in range(16)]
    made["updates"] = [random.Random(seed).randbytes(100) for seed in range(50)]
    return made[target]
