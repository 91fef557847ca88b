"""Write the made-up hourly series of the decarbonise example: python benchmarks/make_decarbonise.py"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

FOLDER = Path(__file__).resolve().parent.parent / "data" / "examples" / "decarbonise"
HOURS = np.arange(8760)


def weather(random: np.random.Generator, memory_h: float) -> np.ndarray:
    """Noise with a variance of one, whose spells last about ``memory_h``."""
    kept = np.exp(-1 / memory_h)
    return np.asarray(lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=len(HOURS))))


def write(name: str, **shares: np.ndarray) -> None:
    """In whole percent, which keeps the file small."""
    columns = {key: np.round(100 * share).astype("uint8") for key, share in shares.items()}
    times = pd.date_range("2030-01-01", periods=len(HOURS), freq="h")
    pd.DataFrame({"timestamp": times, **columns}).to_parquet(
        FOLDER / f"{name}.parquet",
        index=False,
        compression="zstd",
        use_dictionary=list(columns),
        column_encoding={"timestamp": "DELTA_BINARY_PACKED"},
    )


def main() -> None:
    random, hour = np.random.default_rng(1), HOURS % 24
    winter = np.cos(2 * np.pi * (HOURS / 24 - 15) / 365)
    day = 0.16 * np.exp(-(((hour - 11) / 4.5) ** 2)) + 0.22 * np.exp(-(((hour - 18.5) / 2.5) ** 2))
    load = (1 + 0.16 * winter + 0.02 * weather(random, 72)) * (0.6 + day)
    speed = np.maximum(7.6 + 0.7 * winter + 2.7 * weather(random, 30), 0)
    wind = 0.95 * np.clip((speed - 3) / 9, 0, 1) ** 2
    sun = np.maximum(-0.65 * np.cos(2 * np.pi * (hour + 0.5) / 24) - 0.24 * winter, 0)
    solar = sun * np.clip(0.75 + 0.2 * weather(random, 20), 0.2, 1)
    write("load", country=load / load.max())
    write("weather", wind=wind, solar=solar.clip(0, 1))


if __name__ == "__main__":
    main()
