"""A kept column of any of Arrow's types, under any name, comes back equal, or a note says why not."""

import functools
import re
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from pyarrow import csv
from support import NATIVE, higgs

import mmc_fast

ROWS, GROUP = 60, 25
WORDS = ["Tight", "", "τ, and \"more\"\nlines", "007", " padded ", "x" * 300, "Loose", "unused"]  # fmt: skip
INTEGERS = [pa.from_numpy_dtype(np.dtype(f"{sign}{size}")) for sign in "iu" for size in (1, 2, 4, 8)]
NUMBERS = [*INTEGERS, pa.bool_(), pa.float32(), pa.float64()]
CATEGORIES = [pa.dictionary(codes, pa.string()) for codes in (pa.int8(), pa.int16(), pa.uint32())]
ORDERED = pa.dictionary(pa.int8(), pa.string(), ordered=True)
TEXTS = [pa.string(), pa.large_string(), pa.string_view(), *CATEGORIES, ORDERED]
MOMENTS = [pa.date32(), pa.time64("us"), pa.timestamp("ms"), pa.timestamp("ns", "+01:00"), pa.duration("ms")]
OTHER_SCALARS = [pa.float16(), pa.decimal128(22, 2), pa.decimal256(50, 0), *MOMENTS]
FIXED = [pa.list_(pa.float32(), 1), pa.list_(pa.int16(), 3), pa.list_(pa.list_(pa.int32(), 2), 3)]
LISTS = [of(kind) for of in (pa.list_, pa.large_list) for kind in (pa.bool_(), pa.uint64(), pa.float64(), FIXED[0])]
ONLY_PARQUET = [
    *(pa.null(), pa.binary(), pa.large_binary(), pa.binary(3), pa.dictionary(pa.int8(), pa.binary())),
    *map(pa.list_, (pa.string(), ORDERED, pa.null(), pa.list_(pa.int8()), pa.decimal128(5, 1), pa.timestamp("us"))),
    pa.struct({"pt": pa.float32(), "wp": ORDERED, "hits": pa.list_(pa.int32())}),
    pa.list_(pa.struct({"pt": pa.float64(), "name": pa.string()})),
    pa.map_(pa.string(), pa.int32()),
    pa.fixed_shape_tensor(pa.float32(), [2, 2]),
]
TYPES = [*NUMBERS, *TEXTS, *OTHER_SCALARS, *FIXED, *LISTS, *ONLY_PARQUET]
HELD = {"parquet": TYPES, "root": [*NUMBERS, *TEXTS, *FIXED, *LISTS], "csv": [*NUMBERS, *TEXTS, *OTHER_SCALARS]}


def drawn(random, kind, count, gaps):
    """Random values of this type, of which the share `gaps` is missing at each level."""
    draw, mask = functools.partial(drawn, random, gaps=gaps), random.random(count) < gaps
    if pa.types.is_null(kind):
        return pa.nulls(count)
    if isinstance(kind, pa.BaseExtensionType):
        return pa.ExtensionArray.from_storage(kind, draw(kind.storage_type, count))
    if pa.types.is_dictionary(kind):
        codes = pa.array(random.integers(len(WORDS) - 1, size=count), kind.index_type, mask=mask)
        return pa.DictionaryArray.from_arrays(codes, pa.array(WORDS).cast(kind.value_type), ordered=kind.ordered)
    if pa.types.is_struct(kind):
        return pa.StructArray.from_arrays([draw(each.type, count) for each in kind], fields=kind, mask=pa.array(mask))
    if pa.types.is_fixed_size_list(kind):
        values = draw(kind.value_type, count * kind.list_size)
        return pa.FixedSizeListArray.from_arrays(values, kind.list_size, mask=pa.array(mask))
    if pa.types.is_nested(kind):
        offsets = np.append(0, np.cumsum(random.integers(4, size=count) * ~mask))
        if pa.types.is_map(kind):
            return pa.MapArray.from_arrays(offsets, np.arange(offsets[-1]).astype(str), draw(pa.int32(), offsets[-1]))
        of = pa.LargeListArray if pa.types.is_large_list(kind) else pa.ListArray
        return of.from_arrays(offsets, draw(kind.value_type, offsets[-1]), mask=pa.array(mask))
    return pa.array(scalars(random, kind, count), mask=mask).cast(kind)


def scalars(random, kind, count):
    if pa.types.is_integer(kind):
        limits = np.iinfo(str(kind))
        return random.integers(limits.min, limits.max, count, limits.dtype, endpoint=True)
    if pa.types.is_floating(kind):
        special = random.choice([np.nan, np.inf, -0.0, 0.1], count)
        return np.where(random.random(count) < 0.3, special, random.normal(size=count)).astype(f"f{kind.byte_width}")
    if pa.types.is_temporal(kind):
        return random.integers(10**5, size=count).astype(f"i{kind.byte_width}")
    if pa.types.is_decimal(kind):
        return [Decimal(int(each)).scaleb(-kind.scale) for each in random.integers(-9999, 9999, count)]
    if "binary" in str(kind):
        return [random.bytes(3) for _ in range(count)]
    return random.random(count) < 0.5 if pa.types.is_boolean(kind) else random.choice(WORDS, count).tolist()


def kept(folder, tables, suffix, chunk_size=11):
    """The output's path, and the inputs as Arrow reads them."""
    paths = [folder / f"in{number}.parquet" for number in range(len(tables))]
    for path, table in zip(paths, tables, strict=True):
        for name in NATIVE:
            table = table.append_column(name, pa.array(higgs(len(table))[name]))
        pq.write_table(table, path, row_group_size=GROUP)
    mmc_fast.run(paths, output := folder / f"out.{suffix}", keep="*", chunk_size=chunk_size)
    return output, [stored(path) for path in paths]


def stored(path):
    with pq.ParquetFile(path) as file:
        return file.read()


def noted(caplog, about):
    """The columns that the notes with these words name."""
    notes = [re.sub(r" \(first seen.*", "", note, flags=re.DOTALL) for note in caplog.messages if about in note]
    return {name for note in notes for name in note.partition(": ")[2].split(", ")}


def listed(column):
    """Python has no type for a nanosecond or for a half-precision float."""
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.int64()).to_pylist()
    return (column.cast(pa.float64()) if column.type == pa.float16() else column).to_pylist()


def read_back(path, name, kind):
    if path.suffix == ".root":
        with uproot.open(path) as file:
            return {each.name: each for each in file["Events"].branches}[name].array().tolist()
    kind = pa.string() if kind in TEXTS else pa.float64() if kind == pa.float16() else kind
    types = {name: pa.int64() if pa.types.is_duration(kind) else pa.string() if pa.types.is_decimal(kind) else kind}
    options = {"null_values": [""], "strings_can_be_null": True, "quoted_strings_can_be_null": False}
    convert = csv.ConvertOptions(column_types=types, include_columns=[name], **options)
    column = csv.read_csv(path, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=convert)[name]
    return listed(column.cast(kind))


def as_a_ttree_has_it(value, kind):
    if pa.types.is_nested(kind):
        return [as_a_ttree_has_it(each, kind.value_type) for each in value or [None] * getattr(kind, "list_size", 0)]
    return value if value is not None else "" if kind in TEXTS else float("nan")


def has_a_value_for_a_gap(kind):
    while pa.types.is_nested(kind) and hasattr(kind, "value_type"):
        kind = kind.value_type
    return kind not in (*INTEGERS, pa.bool_())


@pytest.mark.parametrize(("seed", "gaps", "inputs", "chunk_size"), [(1, 0, 1, 11), (2, 0.2, 1, 11), (3, 0.9, 2, 55)])
@pytest.mark.parametrize("suffix", HELD)
def test_every_type(tmp_path, caplog, suffix, seed, gaps, inputs, chunk_size):
    random, types = np.random.default_rng(seed), {f"c{number}": kind for number, kind in enumerate(TYPES)}
    shares = {name: gaps * (suffix != "root" or has_a_value_for_a_gap(kind)) for name, kind in types.items()}
    tables = [pa.table({n: drawn(random, kind, ROWS, shares[n]) for n, kind in types.items()}) for _ in range(inputs)]
    output, originals = kept(tmp_path, tables, suffix, chunk_size)
    original, held = pa.concat_tables(originals), {name for name, kind in types.items() if kind in HELD[suffix]}
    assert noted(caplog, "not carried") == types.keys() - held
    for name in held:
        expected, kind = original[name], types[name]
        if suffix == "parquet":
            found = stored(output)[name]
            assert repr(listed(found)) == repr(listed(expected)), kind
            assert found.type == expected.type or (inputs > 1 and "dictionary" in str(kind))
            if pa.types.is_dictionary(kind):
                assert found.unify_dictionaries().chunk(0).dictionary == expected.chunk(0).dictionary
            continue
        values = listed(expected)
        if suffix == "root":
            filled = [as_a_ttree_has_it(each, kind) for each in values]
            assert (name in noted(caplog, "missing")) == (repr(filled) != repr(values)), kind
            values = filled
        assert repr(read_back(output, name, kind)) == repr(values), kind
    ordered, duration = (f"c{TYPES.index(kind)}" for kind in (ORDERED, pa.duration("ms")))
    assert noted(caplog, "only Parquet keeps the order") == (set() if suffix == "parquet" else {ordered})
    assert noted(caplog, "durations") == ({f"{duration} (ms)"} if suffix == "csv" else set())


@pytest.mark.parametrize("kind", [pa.int8(), pa.bool_(), pa.list_(pa.uint64()), pa.list_(pa.int16(), 3)])
def test_a_ttree_refuses_a_missing_integer(tmp_path, kind):
    with pytest.raises(mmc_fast.InputError, match="missing values of the column x; write Parquet"):
        kept(tmp_path, [pa.table({"x": drawn(np.random.default_rng(0), kind, ROWS, 0.3)})], "root")


NAMES = ["a/F", "a:b", "a;1", " a b", "", "τ", "x" * 300, "a.b", ".a", "#a", 'a,"b"', "a\nb", "a*", "1", "MET_X", "w_0"]
RENAMED = {"w[0]": "w_0_", "w[2]": "w_2", "w[1][2]": "w_1_2", "pt [GeV]": "pt _GeV", "w[n].x": "w_n_.x", "w[": "w_"}


@pytest.mark.parametrize(
    ("kind", "inputs"), [(pa.float64(), 1), (pa.string(), 2), (LISTS[1], 2), (FIXED[1], 1)], ids=str
)
@pytest.mark.parametrize("suffix", HELD)
def test_odd_names(tmp_path, caplog, suffix, kind, inputs):
    random = np.random.default_rng(0)
    table = pa.table({name: drawn(random, kind, ROWS, 0) for name in [*NAMES, *RENAMED]})
    output, _ = kept(tmp_path, [table] * inputs, suffix, ROWS)
    if suffix == "csv" and pa.types.is_nested(kind):
        assert noted(caplog, "not carried") == set(table.column_names)
        return
    renamed = RENAMED if suffix == "root" else {}
    assert noted(caplog, "renamed") == {f"{old} to {new}" for old, new in renamed.items()}
    written = stored(output) if suffix == "parquet" else None
    for name in table.column_names:
        found = written[name].to_pylist() if written else read_back(output, renamed.get(name, name), kind)
        assert repr(found) == repr(table[name].to_pylist() * inputs), name


def test_a_name_that_two_columns_share_or_that_is_also_a_path(tmp_path, caplog):
    columns = [pa.array([1, 2]), pa.array([3, 4]), pa.array([{"b": 5.0}] * 2), pa.array([6, 7])]
    output, _ = kept(tmp_path, [pa.table(columns, ["twice", "twice", "a", "a.b"])], "parquet")
    assert stored(output).select(["a", "a.b"]).to_pydict() == {"a": [{"b": 5.0}] * 2, "a.b": [6, 7]}
    assert noted(caplog, "not carried") == {"twice"}
    with pytest.raises(mmc_fast.InputError, match="several columns named twice"):
        mmc_fast.run(tmp_path / "in0.parquet", tmp_path / "cut.parquet", cuts="twice>1")


def test_the_categories_of_merged_inputs_add_up(tmp_path, caplog):
    def table(number, codes):
        names = pa.array([f"{number} {each}" for each in range(100)])
        return pa.table({"x": pa.DictionaryArray.from_arrays(pa.array([99, 0], codes), names, ordered=True)})

    output, _ = kept(tmp_path, [table(0, pa.int8()), table(1, pa.int16())], "parquet")
    assert stored(output)["x"].combine_chunks().to_pylist() == ["0 99", "0 0", "1 99", "1 0"]
    assert noted(caplog, "merged order") == {"x"}


def test_a_gap_within_a_list_is_noted_for_a_ttree(tmp_path, caplog):
    output, _ = kept(tmp_path, [pa.table({"gap": [[1.0, None], []], "whole": [[1.0, 2.0], []]})], "root")
    assert repr(read_back(output, "gap", None)) == "[[1.0, nan], []]"
    assert noted(caplog, "missing") == {"gap"}


def test_a_columns_metadata_stays(tmp_path):
    field = pa.field("x", pa.float32(), metadata={"unit": "GeV"})
    output, _ = kept(tmp_path, [pa.table([[1.0]], pa.schema([field]))], "parquet")
    assert pq.read_schema(output).field("x").metadata == {b"unit": b"GeV"}


@pytest.mark.parametrize("engine", ["pyarrow", "fastparquet"])
def test_a_frame_of_pandas_comes_back(tmp_path, engine):
    pandas, reader = pytest.importorskip("pandas"), pytest.importorskip(engine)
    points = pandas.Categorical(["Tight", "Tight", "Medium", None], ["Loose", "Medium", "Tight"], ordered=True)
    columns = {
        "wp": points,
        "id": pandas.array([2**60 + 1, None, 1, 2], "Int64"),
        "mode": pandas.Categorical([5, 1] * 2),
    }
    columns |= {"jets": [[1.0, 2.0], [], [3.0], None], "paths": [["HLT_a"], [], ["b", "c"], []]}
    frame = pandas.DataFrame(columns | {name: higgs(4)[name] for name in NATIVE}, index=[7, 5, 3, 1])
    frame.to_parquet(tmp_path / "in.parquet")
    mmc_fast.run(tmp_path / "in.parquet", tmp_path / "out.parquet", keep=columns, chunk_size=3)
    with (tmp_path / "out.parquet").open("rb") as file:
        found = pandas.read_parquet(file) if engine == "pyarrow" else reader.ParquetFile(file).to_pandas()
    pandas.testing.assert_frame_equal(found[["wp", "id"]], frame[["wp", "id"]].reset_index(drop=True))
    assert found["mode"].tolist() == [5, 1, 5, 1]
    for name in ("jets", "paths"):
        assert [None if each is None else list(each) for each in found[name]] == columns[name]
