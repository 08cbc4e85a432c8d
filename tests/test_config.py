import pytest

from tiger import Config, InputError, load_config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_file_as_windows_saves_it(tmp_path, encoding):
    text = 'preset = "strict"\r\nfullness = "80%"\r\nschemes = ["10+4"]\r\n'
    (tmp_path / "tiger.toml").write_bytes(text.encode(encoding))
    config = load_config(tmp_path / "tiger.toml")
    assert (config.repair_grows_with_k, config.fullness, config.schemes) == (
        True,
        0.8,
        ("10-of-14",),
    )
    assert not load_config(tmp_path / "tiger.toml", "paper").repair_grows_with_k


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("baseline_afr = 16", "baseline_afr: 16 is ambiguous"),
        ("fullness = 1.0", "fullness: 1.0 is too much: it must be below 100%, such as 0.95"),
        ('fullness = "100%"', "below 100%"),
        ("confidence = 100", "below 100%"),
        ("fullness = 90", "write 90% or 0.9"),
        ("fulness = 0.8", "did you mean fullness"),
        ("fullness = 80%", "line 1.*need quotes"),
        ('schemes = ["9-of-6"]', "schemes.0: 9-of-6 is not a code"),
        ("headroom = 0.01\nnear_risk_margin = 0.05", "above headroom"),
        ("exclude_dates = [[2020-02-01, 2020-01-01]]", "first date first"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "tiger.toml").write_text(text)
    with pytest.raises(InputError, match=rf"tiger\.toml.*{message}"):
        load_config(tmp_path / "tiger.toml")


def test_a_bad_value_in_python_is_one_of_tigers_errors():
    with pytest.raises(InputError, match=r"classes\.hot: target_years"):
        Config(classes={"hot": {"target_years": -1}})


def test_a_baseline_of_copies_may_be_written_as_advise_takes_it():
    assert Config(baseline="3x") == Config(baseline="1-of-3")
