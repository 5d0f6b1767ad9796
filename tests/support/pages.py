"""Reading a report without a browser."""

import base64
import html
import json
import re
import zlib

import numpy as np

_DATA = '<script id="data" type="application/json">'


def text_of(markup):
    markup = markup.decode() if isinstance(markup, bytes) else markup
    bare = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", markup, flags=re.DOTALL)
    return " ".join(html.unescape(bare).split())


def data_of(page):
    return json.loads(page.decode().partition(_DATA)[2].partition("</script>")[0])


def map_of(page, layer, frame=0):
    """(row, column) with the south first, as a day's file has it."""
    data = data_of(page)
    low, high = np.frombuffer(zlib.decompress(base64.b64decode(data["layers"][layer]["frames"][frame])), "u1").reshape(
        2, -1
    )
    tenths = np.cumsum(low + 256 * high.astype(int)).astype("i2").reshape(data["rows"], data["columns"])[::-1]
    return np.where(tenths == -32768, np.nan, tenths / 10)


def rows_of(page, section):
    """The text of each cell in the body of a section's table."""
    body = page.decode().partition(f'<section id="{section}"')[2].partition("<tbody>")[2].partition("</tbody>")[0]
    return [list(map(text_of, re.findall(r"<t[hd].*?</t[hd]>", row, re.DOTALL))) for row in body.split("</tr>")[:-1]]


def tiles_of(page):
    return {
        text_of(label): text_of(value) for label, value in re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", page.decode())
    }
