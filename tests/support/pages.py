"""Reading a report without a browser, and making what goes into one."""

import base64
import html
import json
import re
import zlib

import netCDF4
import numpy as np
import shapely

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


def about(page, layer, frame=0):
    """A frame's note, why it is empty, the bound of all its cells, and its scales."""
    return data_of(page)["layers"][layer]["about"][frame]


def rows_of(page, section):
    """The text of each cell in the body of a section's table."""
    body = page.decode().partition(f'<section id="{section}"')[2].partition("<tbody>")[2].partition("</tbody>")[0]
    return [list(map(text_of, re.findall(r"<t[hd].*?</t[hd]>", row, re.DOTALL))) for row in body.split("</tr>")[:-1]]


def tiles_of(page):
    return {
        text_of(label): text_of(value) for label, value in re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", page.decode())
    }


def table_of(page, section):
    """A section's table, as each row's name and then its cells by heading. A ranking's names lose their ranks."""
    head = page.decode().partition(f'<section id="{section}"')[2].partition("<thead>")[2].partition("</thead>")[0]
    _, *headings = map(text_of, re.findall(r"<th.*?</th>", head, re.DOTALL))
    rows = rows_of(page, section)
    return {re.sub(r"^=?\d+ ", "", name): dict(zip(headings, cells, strict=True)) for name, *cells in rows}


def answer_of(page):
    return text_of(re.search(r'<div id="answer".*?</div>', page.decode(), re.DOTALL)[0])


def write_boxes(path, grid, named, rows=(1, 12)):
    """Polygons over `rows`. `named` gives each one's first and last column, and its property `over65`."""
    features = []
    for name, (first, last, people) in named.items():
        column, row = shapely.get_coordinates(shapely.box(first - 0.5, rows[0] - 0.5, last + 0.5, rows[1] + 0.5)).T
        shape = {"type": "Polygon", "coordinates": [np.column_stack(grid.position(row, column)[::-1]).tolist()]}
        features.append({"type": "Feature", "properties": {"name": name, "over65": people}, "geometry": shape})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def as_forecast(paths, cycle="2010-07-04T12:00:00"):
    for path in paths:
        with netCDF4.Dataset(path, "r+") as file:
            file.setncatts({"forcing_kind": "forecast", "forcing_cycle": cycle})
    return paths
