"""Small inputs that each target starts from. `scripts/fuzz` writes them to the corpus."""

import gzip
import json
import random
import struct

POINTS = [(0.5, 1.0, -2.0), (3.0, 4.25, 5.0), (600.0, 7.0, 0.0)]
WKT = (
    b'COMPD_CS["Here",PROJCS["Plane",GEOGCS["Globe",UNIT["degree",0.0174532925199433]],'
    b'UNIT["metre",1],AUTHORITY["EPSG","2991"]],VERT_CS["Height",UNIT["foot",0.3048]]]'
)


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
        b'id,WKT\n1,"SRID=4326;POINT Z (1 2 3)"\n2,POINT EMPTY\n3,"POINTM(1 2 4)"\n',
        b"id,geom\n1," + struct.pack("<BIdd", 1, 1, 3, 4).hex().encode() + b"\n",
        b"3\nwater\n" + rows("O {} {} {}"),
        (b"3\n\n" + rows("1 {} {} {}")) * 2,
        b'3\nLattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3:fixed:L:1 pbc="T T F"\n'
        + rows("H {} {} {} T"),
        b"x,y,z,n,ok,day,name\n" + rows("{},{},{},7,true,2024-01-02,a"),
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
    """Return versions 1.2 and 1.4, extra bytes, reference systems, and LAZ of noise."""

    def vlr(user: bytes, number: int, content: bytes) -> bytes:
        return struct.pack("<2x16sHH32x", user, number, len(content)) + content

    def file(minor: int, point_format: int, record: int, vlrs: list[bytes], body: bytes) -> bytes:
        records = b"".join(vlrs)
        header = bytearray(375 if minor == 4 else 227)
        struct.pack_into("<4s20xBB", header, 0, b"LASF", 1, minor)
        counts = len(header), len(header) + len(records), len(vlrs), point_format, record, 3
        struct.pack_into("<HIIBHI20x3d", header, 94, *counts, 0.01, 0.01, 0.01)
        if minor == 4:
            struct.pack_into("<Q", header, 247, 3)
        return bytes(header) + records + body

    noise = random.Random(0).randbytes
    zip_record = struct.pack("<HHBBHIIqqHHHH", 2, 0, 2, 2, 0, 0, 50_000, -1, -1, 1, 6, 20, 2)
    laszip = vlr(b"laszip encoded", 22204, zip_record)
    # The points start with the offset of the table of chunks, which follows them.
    chunks = (
        struct.pack("<q", 227 + len(laszip) + 88) + noise(80) + struct.pack("<II", 0, 1) + noise(8)
    )
    # A type, its options, a name, the mark of no data, a scale and an offset.
    extras = [(4, 0b11001, b"height", -1, 0.5, 9), (9, 0, b"width", 0, 0, 0), (0, 2, b"", 0, 0, 0)]
    extra = b"".join(struct.pack("<2xBB32s4xq64xd16xd48x", *described) for described in extras)
    keys = struct.pack("<16H", 1, 1, 0, 3, 1024, 0, 1, 1, 1026, 34737, 5, 0, 3072, 0, 1, 2992)
    geotiff = [vlr(b"LASF_Projection", 34735, keys), vlr(b"LASF_Projection", 34737, b"Here|\0")]
    with_evlr = bytearray(file(4, 6, 30, [], noise(90)))
    struct.pack_into("<QI", with_evlr, 235, len(with_evlr), 1)
    with_evlr += struct.pack("<2x16sHQ32x", b"LASF_Projection", 2112, len(WKT)) + WKT
    return [
        file(2, 3, 34, [], noise(102)),
        file(4, 7, 36, [], noise(108)),
        file(2, 0x80, 20, [laszip], chunks),
        file(4, 6, 38, [vlr(b"LASF_Spec", 4, extra)], noise(114)),
        file(2, 0, 20, geotiff, noise(60)),
        file(4, 6, 30, [vlr(b"LASF_Projection", 2112, WKT)], noise(90)),
        bytes(with_evlr),
    ]


def fits() -> list[bytes]:
    """Return a binary table of every type, and an ASCII table, in the form of the target."""

    def table(kind: str, formats: dict[str, str], row: bytes, heap: bytes, **more: object) -> bytes:
        cards = {"XTENSION": kind, "BITPIX": 8, "NAXIS": 2, "NAXIS1": len(row), "NAXIS2": 2}
        cards |= {"PCOUNT": len(heap), "GCOUNT": 1, "TFIELDS": len(formats), **more}
        for number, (name, form) in enumerate(formats.items(), 1):
            cards |= {f"TTYPE{number}": name, f"TFORM{number}": form}
        lines = "".join(f"{keyword:8}= {value!r}\n" for keyword, value in cards.items())
        return lines.encode() + b"\n" + row * 2 + heap

    numbers = {"RA": "D", "DEC": "E", "ID": "K", "U": "2I", "S": "J", "B": "B"}
    row = struct.pack(">dfq2hiB", 1, 2, 3, 4, 5, 6, 7)
    scaled = {"TUNIT1": "rad", "TZERO4": 32768, "TSCAL5": 0.5, "TNULL6": 7}
    others = {"X": "E", "Y": "E", "T": "4A", "L": "L", "F": "3X", "C": "C", "V": "PI", "W": "QA"}
    other_row = struct.pack(">ff4scBffIIQQ", 1, 2, b"abcd", b"T", 160, 3, 4, 2, 0, 3, 4)
    written = {"RA": "D6.1", "DEC": "F5.2", "T": "A2", "N": "I3"}
    starts = {"TBCOL1": 1, "TBCOL2": 7, "TBCOL3": 12, "TBCOL4": 14, "TNULL4": "*"}
    return [
        table("BINTABLE", numbers, row, b"", **scaled),
        table("BINTABLE", others, other_row, b"\0\1\0\2abc", TDIM3="(2,2)"),
        table("TABLE", written, b" 1.5D1 1234M1 -7", b"", **starts),
    ]


def e57() -> list[bytes]:
    """Return a Cartesian and a spherical scan of one packet each, in the form of the target."""

    def node(name: str, content: str, kind: str = "Structure") -> str:
        return f'<{name} type="{kind}">{content}</{name}>'

    def file(attributes: dict[str, str], streams: list[bytes]) -> bytes:
        prototype = "".join(f"<{name} type={kind}/>" for name, kind in attributes.items())
        points = '<points type="CompressedVector" fileOffset="48" recordCount="3">'
        points += node("prototype", prototype) + "</points>"
        turn = node("rotation", "".join(node(axis, "0.5", "Float") for axis in "wxyz"))
        step = node("translation", "".join(node(axis, "9", "Float") for axis in "xyz"))
        scan = node("vectorChild", points + node("pose", turn + step))
        texts = {"formatName": "E57", "guid": "0", "coordinateMetadata": "EPSG:2992"}
        root = "".join(node(name, text, "String") for name, text in texts.items())
        root += node("versionMajor", "1", "Integer") + node("versionMinor", "0", "Integer")
        xml = node("e57Root", root + node("data3D", scan, "Vector"))
        body = struct.pack(f"<{len(streams)}H", *map(len, streams)) + b"".join(streams)
        body += bytes(-(6 + len(body)) % 4)
        packet = struct.pack("<BxHH", 1, 6 + len(body) - 1, len(streams)) + body
        return xml.encode() + b"\0" + struct.pack("<B7xQQQ", 1, 32 + len(packet), 80, 0) + packet

    single = '"Float" precision="single"'
    byte = '"Integer" minimum="0" maximum="255"'
    cartesian = {f"cartesian{axis}": single for axis in "XYZ"}
    cartesian |= {"cartesianInvalidState": byte, "colorRed": byte}
    spherical = {f"spherical{part}": single for part in ["Range", "Azimuth", "Elevation"]}
    spherical["intensity"] = '"ScaledInteger" minimum="0" maximum="255" scale="0.5"'
    spherical["rowIndex"] = '"Integer" minimum="4" maximum="4"'
    axes = [struct.pack("<3f", *axis) for axis in zip(*POINTS, strict=True)]
    return [file(cartesian, [*axes, b"\0\2\0", b"abc"]), file(spherical, [*axes, b"abc", b""])]


def ptx() -> list[bytes]:
    """Return one scan, and two with colours and a direction without a return."""
    pose = b"9 9 9\n0 1 0\n-1 0 0\n0 0 1\n0 1 0 0\n-1 0 0 0\n0 0 1 0\n9 9 9 1\n"
    coloured = b"2\n2\n" + pose + b"0 0 0 0.5\n" + rows("{} {} {} 0.5 1 2 255")
    return [b"1\n3\n" + pose + rows("{} {} {} 0.5"), coloured * 2]


def gpx() -> list[bytes]:
    """Return each kind of point, with references and a declared encoding."""
    track = rows('<trkpt lat="{}" lon="{}"><ele>{}</ele><time>2024-01-02T03:04:05Z</time></trkpt>')
    return [
        b"<gpx><trk><trkseg>" + track + b"</trkseg></trk></gpx>",
        b"<?xml version='1.0' encoding='ISO-8859-1'?><!DOCTYPE gpx><gpx><wpt lat='1' lon='2'>"
        b"<name>\xe9&amp;&#x41;<![CDATA[<]]></name></wpt><rte><rtept lat='3' lon='4'/></rte></gpx>",
    ]


def geometry() -> list[bytes]:
    """Return GeoParquet's metadata with points in each kind of WKB, in the form of the target."""

    def file(column: dict[str, object], *values: bytes) -> bytes:
        columns = {"geometry": {"encoding": "WKB", **column}}
        geo = json.dumps({"primary_column": "geometry", "columns": columns}).encode()
        return geo + b"\n" + b"".join(bytes([len(value)]) + value for value in values)

    axes = {"axis": [{"direction": "east", "unit": "metre"}]}
    crs = {"type": "ProjectedCRS", "name": "Here", "coordinate_system": axes}
    crs["id"] = {"authority": "EPSG", "code": 2992}
    return [
        file({}, struct.pack("<BI2d", 1, 1, 3, 4), b"", struct.pack(">BI2d", 0, 1, 5, 6)),
        file({"crs": crs, "geometry_types": ["Point Z"]}, struct.pack("<BI3d", 1, 1001, 1, 2, 3)),
        file({"crs": WKT.decode()}, struct.pack("<BI3d", 1, 2001, 1, 2, 3)),
        file({"crs": None}, struct.pack("<BII4d", 1, 0xE0000001, 4326, 1, 2, 3, 4)),
    ]


def documents() -> list[bytes]:
    """Return JSON of arrays and of objects, and GeoJSON."""
    records = [{"x": x, "y": y, "name": str(z)} for x, y, z in POINTS]
    shapes = [{"type": "Point", "coordinates": point} for point in POINTS] + [None]
    properties = {"name": "a", "count": 2, "ok": True, "tags": [1, {"b": None}]}
    features = [{"type": "Feature", "geometry": at, "properties": properties} for at in shapes]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2992"}}
    collection = {"type": "FeatureCollection", "crs": crs, "features": features}
    others = [POINTS, collection, features[0], {"type": "MultiPoint", "coordinates": POINTS}]
    return [json.dumps(records, indent=1).encode(), *(json.dumps(one).encode() for one in others)]


def seeds(target: str) -> list[bytes]:
    """Return the seeds of `target`."""
    makers = [table, mesh, ply, pcd, npy, las, fits, e57, ptx, gpx, geometry]
    made = {make.__name__: make() for make in makers}
    made["json"] = documents()
    made["index"] = [bytes([file, 100, 1, 0]) for file in range(16)]
    made["updates"] = [random.Random(seed).randbytes(100) for seed in range(50)]
    return made[target]
