"""Cross-match two sky catalogues: pair the sources that are each other's nearest, if close enough.

    python examples/cross_match.py FIRST SECOND

The files have columns named as right ascension and declination, in degrees or such as 00:08:27.05.
The columns of both go to matches.csv, with the separations in arcseconds.
"""

import argparse

import kdgrove as kg

parser = argparse.ArgumentParser(description="Cross-match two sky catalogues.")
parser.add_argument("catalogue", nargs=2)
first, second = parser.parse_args().catalogue

matches = kg.join(first, second, match="mutual", within="1 arcsec", unit="arcsec")
matches.write("matches.csv")
print(f"wrote {len(matches):,} matches to matches.csv")
