import pytest

import relang
from relang.frontends.cli import main

PUMPS = """serial,site,installed,removed,hours (h),status,count,group
1,Lyon,2024-01-01,2024-01-11,100,Failed,1,1
2,Graz,2024-01-01,2024-01-21,,running ,3,2
3,LYON,2024-02-01,2024-02-03,40,failed.,2,1
"""


@pytest.fixture
def ask(tmp_path):
    (tmp_path / "pumps.csv").write_text(PUMPS)
    (tmp_path / "m.rel").write_text('let t = read("pumps.csv")\nlet full = t.fill(hours = 7 h)')
    return relang.load(tmp_path / "m.rel").evaluate


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ('t.where(status == "failed").serial', [1, 3]),
        ('t.where(status != "FAILED").serial', [2]),
        ('[row.count for row in t if row.site == "lyon"]', [1, 2]),
        ('t.where(count > 9).where(status == "failed").serial', []),
        ('t.where(count > 9).status == "failed"', []),
        ("t.complete(hours).hours", [100, 40]),
        ("t.complete.serial", [1, 3]),
        ("full.hours", [100, 7, 40]),
        ("t.add(life = removed - installed, twice = 2 * life).twice", [20, 40, 4]),
        ('(date("2024-02-11") - t.removed) in h', [744, 504, 192]),
        ('t.where(installed + 1 day > date("15 Jan 2024")).serial', [3]),
        ("differences(t.removed)", [10, 13]),
        ("t.sort_by(site, -count).serial", [2, 3, 1]),
        ("t.sort_by(count, descending = true).serial", [2, 3, 1]),
        ("t.group_by(site, units = sum(count)).units", [3, 3]),
        ("[length(part) for part in t.groups(group)]", [2, 1]),
        ("[t.summarize(most = max(count)).most]", [3]),
        ('t.join(table(site = ["graz", "lyon"], cost = [5, 8]), site).cost', [8, 5, 8]),
        ('t.join(table(serial = [3], cost = 4), serial, unmatched = "drop").count', [2]),
        ("t.expand(count).serial", [1, 2, 2, 2, 3, 3]),
        ('[t.lookup(site = "lyon", count = 2).serial]', [3]),
        ("sort(t.sample(3, seed = 1).serial)", [1, 2, 3]),
        ("[length(t.resample(seed = 1))]", [3]),
        ("t.matrix(serial, 2 * count)[2]", [2, 6]),
        ('t.select(count, "serial").matrix[3]', [2, 3]),
        ("t.column(7)", [1, 3, 2]),
        ("table([{a = k, b = 2 * k} for k in 1..2]).b", [2, 4]),
        ("{ let N = 10; table(n = [1, 2]).add(share = n / N).share }", [0.1, 0.2]),
        ("table(sample = [4, 4]).sample(1, seed = 1).sample", [4]),
    ],
)
def test_members(ask, expression, expected):
    assert list(ask(expression).value) == expected


@pytest.mark.parametrize(
    ("expression", "said"),
    [
        ("mean(t.hours)", "`hours` is empty on line 3 of pumps.csv"),
        ("t.where(hours > 5 h)", "`hours` is empty on line 3"),
        ("[row.hours for row in t]", "`hours` is empty on line 3"),
        ("t.fill(hours = 3)", "must be a duration"),
        ('t.status == "faild"', "one slip away"),
        ("t.removed + t.installed", "two dates cannot be added"),
        ("sum(t.installed)", "two dates cannot be added"),
        ("t.removed in h", "h"),
        ("t.where(count)", "needs a condition"),
        ("t.add(x = [1, 2])", "has 3 rows"),
        ('t.lookup(site = "lyon")', "line 2 of pumps.csv and line 4"),
        ("t.join(table(serial = [1, 2]), serial)", "line 4 of pumps.csv"),
        ("t.join(t, serial)", "two columns called `site`"),
        ("t.join(table(site = [1]), site)", "not of the kind"),
        ("t.expand(count / 2)", "line 2"),
        ("t.sample(4, seed = 1)", "cannot be drawn"),
        ("full.matrix", "`site`"),
        ("table(a = [1], b = [1, 2])", "has 2 rows"),
    ],
)
def test_refusals(ask, expression, said):
    with pytest.raises(relang.RelangError) as caught:
        ask(expression)
    assert said in str(caught.value)


@pytest.mark.parametrize(
    ("word", "wanted", "said"),
    [
        ("fialed", "failed", 'error: `status` is "fialed" on line 3'),
        ("failure", "failed", 'warning: `status` is "failure" on line 3'),
        ("F", "failed", 'warning: `status` is "F" on line 3'),
        ("", "failed", "warning: `status` is empty on line 3"),
        ("running", "broken", 'warning: `status` is never "broken"'),
        ("not failed", "failed", ""),
    ],
)
def test_a_doubtful_word_does_not_pass_silently(tmp_path, capsys, word, wanted, said):
    (tmp_path / "a.csv").write_text(f"hours,status\n1,failed\n2,{word}\n")
    (tmp_path / "m.rel").write_text(f'show count(read("a.csv").status == "{wanted}")')
    main(["run", str(tmp_path / "m.rel")])
    errors = capsys.readouterr().err
    assert said in errors
    assert bool(said) == bool(errors)


def test_a_fit_takes_durations_from_dates_and_refuses_dates(ask):
    fitted = 'fit(exponential, t, time = removed - installed, failed = status == "failed").law.mean'
    assert ask(fitted).value == pytest.approx((10 + 3 * 20 + 2 * 2) / 3, rel=1e-9)
    with pytest.raises(relang.RelangError, match="a date is no age"):
        ask('fit(exponential, t, time = removed, failed = status == "failed")')


def test_pitfall_17_a_marked_file_without_a_header_is_fitted(tmp_path):
    (tmp_path / "times.csv").write_bytes("120.5\n340\n89.5\n".encode("utf-8-sig"))
    model = relang.loads('show rate = fit(exponential, read("times.csv")).rate', folder=tmp_path)
    assert float(model["rate"]) == pytest.approx(3 / 550, rel=1e-9)
