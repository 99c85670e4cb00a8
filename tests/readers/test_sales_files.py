"""Logs, panels and wide tables, laid out like public sales files but with made-up rows."""

import io
import re
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from riskdp import read_demand, restaurant_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TIMED = "date,qty\n2024-03-01 09:05,2\n2024-03-01 15:40,1\n2024-03-02 09:12,3\n2024-03-02 15:01,1\n"
PANEL = "date,store,units\n2024-03-01,1,5\n2024-03-01,3,7\n2024-03-02,1,6\n2024-03-02,3,8\n"
LOG = (
    "invoice,item,quantity,date\n1,tea,4,2024-03-01\n2,bun,5,2024-03-02\n3,bun,-2,2024-03-02\n"
    "4,bun,1,2024-03-04\n4,jam,9,2024-03-04\n5,tea,1,2024-03-05\n"
)
TILL = (
    "Date,Time,Transaction,Item\n2024-03-01,09:58:11,1,Bun\n2024-03-01,10:05:34,2,Tea\n"
    "2024-03-01,10:05:34,2,Tea\n2024-03-02,08:07:57,3,Tea\n"
)
WIDE = "item,d_1,d_2,d_3\nA,1,0,2\nB,4,5,6\n"
STORES = "id,item,store,d_1,d_2\nA1,A,north,1,2\nB1,B,north,3,4\nA2,A,south,5,6\n"


def read(source, *args, **options):
    source = io.StringIO(source) if isinstance(source, str) else source
    return read_demand(source, *args, **options).tolist()


def refusal(source, *args, **options):
    with pytest.raises(ValueError) as caught:
        read(source, *args, **options)
    assert len(str(caught.value)) < 400
    return str(caught.value)


@pytest.mark.parametrize("per", ["day", "week", "month"])
@pytest.mark.parametrize(
    "form",
    ["%m/%d/%Y %H:%M", "%d.%m.%Y", "%Y-%m-%dT%H:%M-08:00", "%d-%b-%y", "%Y%m%d", None],
)
def test_a_shuffled_log_sums_as_a_plain_loop_does(per, form):
    rng = np.random.default_rng(0)
    # From a Monday that starts a month to a Sunday that ends one.
    first, days = date(2023, 5, 1), 245
    minutes = [0, days * 1440 - 1, *rng.integers(days * 1440, size=600)]
    log = pd.DataFrame({"Date": pd.Timestamp(first) + pd.to_timedelta(minutes, "min")})
    log["Code"] = rng.choice(["85123A", "71053"], len(log))
    log["Qty"] = rng.integers(1, 9, len(log))

    def start(day):
        return day - timedelta({"day": 0, "week": day.weekday(), "month": day.day - 1}[per])

    sums = Counter()
    for when, code, quantity in log.itertuples(index=False):
        sums[start(when.date())] += quantity * (code == "71053")
    expected = [sums[one] for one in sorted({start(first + timedelta(n)) for n in range(days)})]
    source = log.to_csv(date_format=form) if form else log
    if per == "day":
        with pytest.warns(UserWarning, match=f"{expected.count(0)} of the 245 days"):
            assert read(source, where={"code": 71053}, per=per) == expected
    else:
        assert read(source, where={"code": 71053}, per=per) == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (TIMED, {}, [3, 4]),
        (PANEL, {"column": "units"}, [5, 6]),
        (PANEL, {}, [5, 6]),
        (
            "date,store,item,n\n"
            + "".join(f"2024-01-0{d},{s},{i},{d}{s}\n" for s in "12" for i in "ab" for d in "12"),
            {"column": "n"},
            [11, 21],
        ),
        ("week,shop,sold\n6,a,1\n6,b,2\n7,a,3\n7,b,4\n", {}, [1, 3]),
        ("date,qty\n2024-03-01,5\n2024-03-01,-2\n2024-03-02,1\n", {}, [3, 1]),
        ("date,qty\n1.3.2024 09:05,2\n1.3.2024 09:07,1\n1.3.2024 15:40,1\n", {}, [4]),
        (TILL, {"where": {"Item": "Tea"}, "per": "day"}, [2, 1]),
        (TILL, {"column": "Item", "per": "day"}, [3, 1]),
        (WIDE, {}, [1, 0, 2]),
        (STORES, {"column": "A"}, [1, 2]),
        ("shop,item,w1,w2\n1,2,3,4\n2,1,5,6\n", {"column": "2"}, [5, 6]),
    ],
)
def test_the_call_in_a_message_works(text, options, expected):
    def arguments(path, column=None, **options):
        return {"column": column, **options}

    # Where several columns hold numbers, the first message only names the column.
    for _ in range(2):
        call = re.search(r"read_demand\(path.*?\)", refusal(text, **options))[0]
        options = eval(call, {"path": None, "read_demand": arguments})
        if len(options) > 1:
            break
    assert read(text, **options) == expected


def test_receipt_numbers_are_never_summed_or_offered_as_demand():
    assert "path, 'Transaction'" not in refusal(TILL)
    assert "count_rows=True" in refusal(TILL, per="day")


def test_a_panel_lists_its_series_and_where_picks_or_pools_them():
    message = refusal(PANEL, "units")
    assert "'store' holds '1', '3'" in message and "order_by=False" not in message
    for store in (3, "3", 3.0, np.int64(3), [3]):
        assert read(PANEL, where={"Store": store}) == [7, 8]
    assert read(PANEL.replace("02,3,", "02,3.0,"), where={"store": 3}) == [7, 8]
    assert read(PANEL, "units", where={"store": [1, 3]}, per="day") == [12, 14]
    assert read(PANEL.replace(",1,5", ",1,?"), "units", where={"store": 3}) == [7, 8]
    long = PANEL.replace(",1,", f",{2**60},").replace(",3,", f",{2**60 + 1},")
    assert read(long, where={"store": 2**60 + 1}) == [7, 8]


def test_one_item_spans_the_whole_log_and_is_net_of_returns():
    message = "3 of the 5 days .* as 0; 1 come before the first row picked and 1 after the last"
    for text in (LOG, LOG + ",all,18,Total\n"):
        with pytest.warns(UserWarning, match=message) as caught:
            assert read(text, "quantity", where={"item": "bun"}, per="day") == [0, 3, 0, 1, 0]
        assert caught[0].filename == __file__


def test_a_condition_on_time_narrows_the_span():
    text = "date,year,qty\n2023-12-31,2023,1\n2024-01-01,2024,2\n2024-01-02,2024,3\n"
    assert read(text, "qty", where={"date": pd.Timestamp("2024-01-01")}) == [2]
    assert read(text, where={"year": 2024}, per="day") == [2, 3]
    assert read(text, where={"date": lambda day: day < "2024-01-02"}, per="day") == [1, 2]


def test_a_negative_total_is_named_and_returns_can_be_left_out():
    text = "date,qty\n2024-03-01,5\n2024-03-02,1\n2024-03-02,-3\n"
    message = refusal(text, per="day")
    assert "line 4: the total for 2024-03-02 is negative: -2" in message
    assert "'qty': lambda q: q > 0" in message
    assert read(text, where={"qty": lambda q: q > 0}, per="day") == [5, 1]
    assert read(text.replace("-3", "(1)"), per="day") == [5, 0]
    assert read("date,kg\n2024-03-01,0.3\n2024-03-01,-0.1\n2024-03-01,-0.2\n", per="day") == [0]


@pytest.mark.parametrize(
    ("text", "per", "expected"),
    [
        ("year,month,day,n\n2023,12,31,1\n2024,1,1,2\n2024,1,1,3\n", "day", [1, 5]),
        ("year,quarter,month,n\n2024,1,Jan,2\n2023,4,Dec,1\n2024,1,Jan,3\n", "month", [1, 5]),
        ("year,week,n\n2020,53,1\n2021,1,2\n2021,1,3\n", "week", [1, 5]),
        ("week,n\n144,1\n145,2\n145,3\n", "week", [1, 5]),
        ("month,n\nDec-99,1\nJan-00,2\nJan-00,3\n", "month", [1, 5]),
        ("date,n\n45291.9,1\n45292.1,2\n45292.9,3\n", "day", [1, 5]),
        ("date,n\n2010-02-05,1\n2010-02-12,2\n2010-02-12,3\n", "week", [1, 5]),
        ("datetime,date,n\n2024-03-01 10:15:50.520,2024-03-01,1\n", "day", [1]),
        ("date,size,qty\n2024-03-01,Average,1\n2024-03-01,Large,2\n", "day", [3]),
        ("2024-03-01 09:05,2\n2024-03-01 09:07,1\n", "day", [3]),
    ],
)
def test_other_periods_are_summed(text, per, expected):
    assert read(text, per=per) == expected


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("d_1,d_2,d_3", "1,0,2"),
        ("d_11,d_9,d_10", "2,1,0"),
        ("W0,W1,W2,Total", "1,0,2,3"),
        ("Week 1,Week 2,Week 3", "1,0,2"),
        ("Dec-99,Jan-00,Feb-00", "1,0,2"),
        ("Jan,February,Mar", "1,0,2"),
        ("2024-03-02,2024-03-01,2024-02-29", "2,0,1"),
        ("1/30/24,1/31/24,2/1/24", "1,0,2"),
        ("X1998.11,X1998.12,X1999.01", "1,0,2"),
        ("202311,202312,202401", "1,0,2"),
        ("2021,2022,2023", "1,0,2"),
        ("1,2,3", "1,0,2"),
    ],
)
@pytest.mark.parametrize("name", ["A", "21029627"])
def test_a_row_of_a_wide_table_is_a_history(headings, cells, name):
    text = f"Part,{headings}\n17,{cells.replace('1', '8')}\n{name},{cells}\n"
    for source in (text, "Sales, by part\n\n" + text, pd.read_csv(io.StringIO(text), index_col=0)):
        assert read(source, name) == read(source, where={"part": name}) == [1, 0, 2]


def test_rows_of_a_wide_table_are_picked_summed_or_joined_by_year():
    assert read(STORES, "A", where={"store": "south"}) == [5, 6]
    assert read(STORES, "A", per="day") == [6, 8]
    assert read(WIDE, "d_2") == [0, 5]
    assert read("sold,P1,P2\n3,Ann,Bo\n4,Cy,Di\n") == [3, 4]
    assert read("V1,V2,V3\nD1,4,5\nD2,6,7\n", "D2") == [6, 7]
    months = ",".join(f"{day:%b}" for day in pd.date_range("2024", periods=12, freq="MS"))
    rows = [",".join(map(str, [2023 + n, *range(12 * n, 12 * n + 12)])) for n in (1, 0)]
    assert read("\n".join([f"Year,{months}", *rows])) == list(range(24))


@pytest.mark.parametrize(
    ("text", "options", "message", "expected"),
    [
        ("0\n3\n5\n", {}, "line 1: '0' .* may be a header", [0, 3, 5]),
        ("2024\n3\n5\n4\n", {}, "line 1: '2024' .* may be a header", [2024, 3, 5, 4]),
        ("p,t1,t2,t3,t4\nA,,1,2,\n", {}, r"empty cells .* left out \(2\)", [1, 2]),
        ("p,d1,d2,d3\nA,1,,2\n", {"per": "day"}, "1 of the 3 days", [1, 0, 2]),
        ("p,Oct,Nov,Dez\nA,1,2,3\n", {}, "'Dez' were not taken for periods", [1, 2]),
        (
            "week,n\n52,1\n1,2\n52,3\n",
            {"per": "week"},
            "starts again|50 of the 52",
            [2, *[0] * 50, 4],
        ),
        (
            "date,n\n2024-03-03,1\n2024-03-04,2\n2024-03-10,3\n",
            {"per": "week"},
            r"first week may be incomplete.*\[1:\]",
            [1, 5],
        ),
        (PANEL.replace("02,3", "02,"), {"where": {"store": 3}}, "line 5: .* left out", [7]),
        (
            TILL.replace("3,Tea", "3,TEA").replace("03-02", "03-01"),
            {"where": {"Item": "Tea"}, "per": "day", "count_rows": True},
            "line 5: .*'TEA' were left out",
            [2],
        ),
        (
            "date,n\n" + "".join(f"2024-03-0{d} {h}:00,{d}\n" for d in "12" for h in (8, 12, 18)),
            {},
            "periods are missing",
            [1, 1, 1, 2, 2, 2],
        ),
    ],
)
def test_a_doubt_gets_a_warning(text, options, message, expected):
    with pytest.warns(UserWarning, match=message):
        assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("2024-03-01 09:05,bun,2\n2024-03-01 09:07,tea,1\n", {}, "header is missing"),
        ("2024-03-01,bun,2\n2024-03-01,tea,1\n", {"column": "qty"}, "header is missing"),
        ("2024-03-01,7,2\n2024-03-01,8,1\n", {"column": "qty"}, "header is missing"),
        ("1,2024-03-01,2024-03-02,bun\n2,2024-03-01,2024-03-03,tea\n", {}, "header is missing"),
        (PANEL, {"where": {"store": 2}}, "no row has '2' in 'store'; choose among '1', '3'"),
        (PANEL, {"where": {"shop": 1}}, "no column 'shop'"),
        (LOG, {"where": {"item": "jam", "invoice": 1}}, "earlier conditions.*among '4'"),
        (LOG, {"column": "bun"}, "pass where={'item': 'bun'}"),
        (
            LOG,
            {"column": "quantity", "where": {"item": lambda q: q > 0}},
            "line 2: the test in where= fails on 'tea'",
        ),
        (LOG.replace("-2,", ","), {"per": "day", "column": "quantity"}, "line 4: .* is missing"),
        (PANEL + "2024-03-02,Total,14\n", {"per": "day", "column": "units"}, "line 6: .*summary"),
        ("date,n\n01/03/2024,1\n02/03/2024,2\n", {"per": "day"}, "ambiguous.*dayfirst"),
        ("date,n\n24/01/05,1\n24/01/06,2\n24/01/30,2\n", {"per": "day"}, "ambiguous"),
        ("date,n\n2024-01,1\n2024-02,2\n", {"per": "day"}, "a whole month"),
        ("timestamp,n\n1709280000,1\n", {"per": "day"}, "needs dates"),
        ("n\n1\n2\n", {"per": "day"}, "needs dates"),
        ("day,n\n1,1\n99999999999,2\n", {"per": "day"}, "limit of 10,000,000 days"),
        (WIDE, {"column": "A", "per": "week"}, "needs dates"),
        (WIDE.replace("1,0,2", "1,,2"), {"column": "A"}, "line 2, column 'd_2': .* is missing"),
        (WIDE.replace("1,0,2", "1,0,#REF!"), {"column": "A"}, "column 'd_3': .* is missing"),
        (WIDE + "Total,5,5,8\n", {"per": "day"}, "line 4: 'Total' marks a summary"),
        ("date,1,2,3\n2024-03-01,4,5,6\n", {"where": {"date": "2024-03-01"}}, "several numeric"),
        (PANEL, {"where": {"units": [5, 6]}}, "several numeric"),
        (PANEL, {"per": "year"}, "per must be"),
        (PANEL, {"where": "store == 3"}, "where must be"),
        (PANEL, {"per": "day", "order_by": False}, "per= needs the dates"),
        (TILL, {"count_rows": True}, "needs per="),
    ],
)
def test_a_fault_is_named(text, options, message):
    assert re.search(message, refusal(text, **options))


@pytest.mark.parametrize("slip", ["Café.".encode(), "Ｃafé".encode(), "Café".encode("cp1252")])
def test_a_label_spelt_another_way_is_not_dropped_in_silence(slip):
    log = "date,item,qty\n2024-03-01,Café,1\n".encode() + b"2024-03-01," + slip + b",1\n"
    with pytest.warns(UserWarning, match="were left out"):
        assert read(io.BytesIO(log), where={"item": "Café"}, per="day") == [1]


def test_messages_stay_short_on_a_large_table():
    wide = pd.DataFrame(1, [f"FOODS_{n:03}" for n in range(60)], [f"d_{n}" for n in range(1900)])
    assert "the rows are 'FOODS_059'" in refusal(wide.to_csv(), "FOOD_059")
    assert "more" in refusal(wide, "d_1", where={"store": 1})
    assert "more" in refusal(wide.T)


def test_a_frame_is_read_like_its_file():
    data = restaurant_data()
    for source in (data, data.reset_index(), data.to_period(), data[::-1].rename_axis(None)):
        assert read(source, "lamb") == data["lamb"].tolist()
    assert read(data["lamb"][::-1]) == data["lamb"].tolist()
    assert read(pd.Series([1.125, 2.0])) == [1.125, 2]
    panel = pd.read_csv(io.StringIO(PANEL), parse_dates=["date"])
    assert read(panel[panel.store == 3].drop(columns="store")) == [7, 8]
    assert read(panel.set_index(["store", "date"]), where={"store": 3}) == [7, 8]
    assert read(panel.assign(tags=[["new"]] * 4), where={"store": 3}) == [7, 8]
    assert read(panel.pivot(index="store", columns="date", values="units"), "3") == [7, 8]
    assert read(panel.pivot(index="date", columns="store", values="units"), "3") == [7, 8]
    holed = panel.assign(units=pd.array([1, None, 2, 3]))
    assert "the DataFrame, row 1: 'units' is missing" in refusal(holed, where={"store": 3})
    assert "is empty" in refusal(panel[:0])
