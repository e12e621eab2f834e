"""Reads a page without a browser."""

import html
import re


def link(page, text):
    found = re.search(rf'href="([^"]*)"[^>]*>{re.escape(text)}<', page.text)
    return found and html.unescape(found[1])


def cells(page, part="tbody"):
    """The texts of the page's first table, a list for each row."""
    rows = re.findall(r"<tr>(.*?)</tr>", page.text.partition(f"<{part}>")[2].partition(f"</{part}>")[0], re.DOTALL)
    texts = ([html.unescape(re.sub("<.*?>", "", cell)) for cell in row.split("</td>")] for row in rows)
    return [[*filter(None, row)] for row in texts]


def words(page):
    """All its text, on one line."""
    return re.sub(r"[ \n]+", " ", html.unescape(re.sub("<.*?>", "", page.raise_for_status().text)))


def figure(page, label):
    return re.search(rf"<dt>{label}</dt><dd[^>]*>([^<]*)", page.text)[1].replace("\u202f", "").replace("−", "-")
