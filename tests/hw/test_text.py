"""Text in a code page is read right, with a warning."""

import json

import numpy as np
import pytest

import hw
import path_files
import samples
import wavesim
from hw.text import decode_text
from wavesim.experiments.files import parse_toml, read_text

TITLES = [
    ("cp1252", "Größe, café – 5 µs"),
    ("cp1251", "Профиль задержек"),
    ("cp1251", "РЛС и сота, 5 МГц"),
    ("cp866", "Профиль задержек"),
    ("koi8-r", "Профиль задержек"),
    ("cp932", "表"),
    ("cp932", "レーダーの性能"),
    ("euc-jp", "遅延のプロファイル"),
    ("gbk", "功率延迟分布"),
    ("big5", "雷達測試成功"),
    ("cp949", "전력 지연 프로파일"),
]


@pytest.mark.parametrize(("page", "title"), TITLES)
def test_titles(page, title, tmp_path):
    path = tmp_path / "s.toml"
    path.write_bytes(f'title = "{title}"'.encode(page))
    with pytest.warns(UserWarning, match=r"s\.toml.*guess"):
        assert parse_toml(read_text(path)) == {"title": title}
    path.write_bytes(f"# {title}\n".encode(page) + path_files.SMALL.encode("ascii"))
    with pytest.warns(UserWarning, match="guess"):
        assert title in wavesim.load_scene(path).scenario
    meta = samples.write_sigmf(tmp_path / "x", np.ones(9), {"core:description": title})
    meta.write_bytes(json.dumps(json.loads(meta.read_text()), ensure_ascii=False).encode(page))
    with pytest.warns(UserWarning, match="guess"):
        assert hw.open_recording(meta).fields["core:description"] == title


def test_an_unknown_code_page_is_warned_of():
    with pytest.warns(UserWarning, match="save the file as UTF-8"):
        assert decode_text("เรดาร์\n1,2".encode("cp874"), "t.csv").endswith("\n1,2")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "form", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_is_no_guess(form):
    assert decode_text("表\r\n1,2".encode(form), "t.csv") == "表\n1,2"
