"""Small, made-up versions of the files that the manual's commands read."""

import runpy

import numpy as np
import pandas as pd
from astropy.table import Table as FitsTable

import kdgrove as kg
from support import ROOT


def write_inputs(folder):
    random = np.random.default_rng(0)
    write_scans(folder)
    write_places(folder, random)
    write_catalogues(folder, random)
    np.save(folder / "particles.npy", random.random((2000, 3)))
    np.save(folder / "snapshot.npy", random.uniform(0, 100, (2000, 3)))
    kg.Table(kg.generate("on-sphere", 500, 3)).write(folder / "statue.ply")


def write_scans(folder):
    scan = runpy.run_path(str(ROOT / "examples" / "survey.py"))["scan"]
    (folder / "tiles").mkdir()
    (folder / "survey").mkdir()
    names = ["scan.laz", "later.laz", "big.laz", "extra.las", "more.parquet"]
    names += ["tiles/a.laz", "tiles/b.laz", "survey/a.laz", "survey/b.laz"]
    for seed, name in enumerate([*names, "labelled.laz"]):
        scan(10_000, seed).write(folder / name)
    # M3C2 needs several points in a cylinder of half a metre.
    scan(30_000, 20).write(folder / "2020.laz")
    scan(30_000, 21, slide=1.5).write(folder / "2025.laz")


def write_places(folder, random):
    def write(name, key, keys):
        latitude, longitude = random.uniform([47, 5], [55, 15], (len(keys), 2)).T
        places = pd.DataFrame({key: keys, "latitude": latitude, "longitude": longitude})
        places.to_csv(folder / name, index=False)

    write("airports.csv", "iata", ["JFK", *(f"A{n}" for n in range(99))])
    write("new.csv", "iata", ["NEW"])
    for name in "towns", "stations", "zips":
        write(f"{name}.csv", "name", [f"{name} {n}" for n in range(200)])


def write_catalogues(folder, random):
    ra, dec = random.random((2, 500))
    FitsTable({"ra": ra[:100] + 1e-4, "dec": dec[:100]}).write(folder / "sources.fits")
    pd.DataFrame({"ra": ra, "dec": dec}).to_parquet(folder / "gaia.parquet")
    pd.DataFrame(random.random((500, 5)), columns=list("ugriz")).to_parquet(
        folder / "stars.parquet"
    )
    for part in "train", "test":
        columns = ["zs", "r", "u-g", "g-r", "r-i", "i-z"]
        galaxies = pd.DataFrame(random.random((200, 6)), columns=columns)
        galaxies.to_csv(folder / f"sdss_mgs_{part}.txt", sep=" ", index=False)
