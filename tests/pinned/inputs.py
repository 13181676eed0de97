"""Small input files for the pinned runs. `RandomState` draws the same in every NumPy release."""

import nibabel
import numpy as np
import pandas as pd
from scipy import stats


def _two_sided(z):
    return 2 * stats.norm.sf(np.abs(z))


def _gene_tables(random, folder):
    n = 400
    z = random.normal(size=n)
    z[:30] += 4 * random.choice([-1, 1], 30)
    se = random.uniform(0.1, 0.4, n)
    genes = [f"g{i}" for i in range(n)]
    t = stats.t.isf(stats.norm.sf(z), 8)
    p = _two_sided(z)

    limma = pd.DataFrame({"gene": genes, "logFC": t * se, "t": t, "P.Value": p})
    limma.loc[[7, 90], "P.Value"] = np.nan
    limma.to_csv(folder / "limma.csv", index=False)
    deseq2 = {"baseMean": random.gamma(2, 200, n), "log2FoldChange": z * se, "lfcSE": se}
    deseq2 |= {"stat": z, "pvalue": p, "padj": stats.false_discovery_control(p)}
    pd.DataFrame(deseq2, index=genes).to_csv(folder / "deseq2.csv")

    unnamed = {"a": genes, "b": z, "c": t, "d": z * se, "e": se, "f": np.exp(z * se), "g": p}
    unnamed |= {"h": -np.log10(p), "i": np.log(p)}
    pd.DataFrame(unnamed).to_csv(folder / "unnamed.csv", index=False)
    pd.DataFrame({"z": 1.3 * random.normal(size=n)}).to_csv(folder / "wide.csv", index=False)
    pd.DataFrame({"z": z}).to_excel(folder / "book.xlsx", sheet_name="scores", index=False)
    lines = ["Données", "gène;z", *(f"g{i};{z[i]:.4f}".replace(".", ",") for i in range(n))]
    (folder / "french.csv").write_bytes("\n".join(lines).encode("cp1252"))

    both = {"gene": genes * 2, "contrast": ["drug"] * n + ["sham"] * n}
    both["z"] = np.concatenate([z, random.normal(size=n)])
    pd.DataFrame(both).to_csv(folder / "stacked.csv", index=False)


def _scans(random, folder):
    n, people = 3000, 2000
    z = random.normal(size=n)
    z[100:104] = 5.8, 7.1, 6.0, 4.0
    z[1200:1203] = -4.9, -6.3, -5.6
    z[2000] = 4.6
    z[2500] = 6.5
    frequency = random.uniform(0.05, 0.5, n)
    frequency[::50] = 0.002  # which makes the hits at 100, 1200, 2000 and 2500 rare
    frequency[2000] = 0.3
    se = 1 / np.sqrt(2 * people * frequency * (1 - frequency))
    scan = pd.DataFrame(
        {
            "#CHROM": 1 + np.arange(n) // 1000,
            "POS": 100_000 * (1 + np.arange(n) % 1000),
            "ID": [f"rs{i}" for i in range(n)],
            "A1_FREQ": frequency,
            "TEST": "ADD",
            "OBS_CT": people,
            "BETA": z * se,
            "SE": se,
            "P": _two_sided(z),
        }
    )
    tables = {
        "scan.tsv": scan,
        "no_frequencies.tsv": scan.drop(columns="A1_FREQ"),
        "first.tsv": scan[:1000],
        "rest.tsv": scan[1000:],
        "terms.tsv": pd.concat([scan, scan.assign(TEST="DOM", P=random.uniform(size=n))]),
        "places.tsv": scan.rename(columns={"#CHROM": "linkage", "POS": "where"}),
    }
    for name, table in tables.items():
        table.to_csv(folder / name, sep="\t", index=False)


def _matrices(random, folder):
    n, m = 200, 24
    index = np.arange(m)
    sheet = pd.DataFrame(
        {
            "sample": [f"s{i}" for i in index],
            "group": np.where(index % 2, "drug", "control"),
            "uneven": np.where(np.isin(index, [1, 3, 7, 9, 11, 13]), "drug", "other"),
            "dose": np.array(["none", "low", "high"])[index % 3],
            "age": random.uniform(20, 70, m).round(),
            "batch": 1 + index // 8,
            "pair": [f"p{i}" for i in index // 2],
            "donor": [f"d{i}" for i in index // 4 * 2 + index % 2],
            "pilot": np.where(index < 6, "yes", "no"),
        }
    )
    sheet.to_csv(folder / "sheet.csv", index=False)
    x = random.normal(size=(n, m)) * random.uniform(0.6, 1.5, (n, 1))
    x += np.outer(random.normal(size=n), 0.6 * random.normal(size=m))
    x[:12] += 2.5 * (index % 2)
    x[12:24] -= 2.5 * (index % 2)
    x[24:40] += np.outer(random.choice([-1.5, 1.5], 16), index % 3)
    x[40:55] += np.outer(random.choice([-0.08, 0.08], 15), sheet.age - 45)

    def write(values, name, prefix=""):
        features = pd.Index([f"g{i}" for i in range(n)], name="gene")
        pd.DataFrame(values, features, (prefix + sheet["sample"]).tolist()).to_csv(folder / name)

    write(x.round(4), "matrix.csv")
    write(x.round(4), "proteins.csv", prefix="LFQ_")
    write(np.where(random.uniform(size=x.shape) < 0.05, -99, x.round(4)), "gaps.csv")
    depths = random.uniform(0.7, 1.4, m)
    write(random.poisson(2 ** (0.5 * x + random.uniform(1, 9, (n, 1))) * depths), "counts.csv")


def _images(random, folder):
    affine = np.diag([2.0, 2.0, 3.0, 1.0])
    affine[:3, 3] = -10, -12, -9
    images = random.normal(size=(10, 10, 6, 12))
    images[1:4, 1:5, 1:4] += random.uniform(1.2, 2.6, (3, 4, 3, 1))
    images[6:9, 6:8, 2:4] -= 1.8
    mask = np.ones((10, 10, 6))
    mask[:, 9] = 0
    z = images.mean(axis=3) * np.sqrt(12)
    maps = np.stack([random.normal(size=z.shape), z], axis=3)
    for name, values in {"subjects": images, "mask": mask, "maps": maps}.items():
        nibabel.save(nibabel.Nifti1Image(values, affine), folder / f"{name}.nii")


def write_inputs(folder):
    for seed, write in enumerate((_gene_tables, _scans, _matrices, _images)):
        write(np.random.RandomState(seed), folder)
