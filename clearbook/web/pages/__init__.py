"""The web pages, one module for each kind."""

from clearbook.web.pages import (
    account,
    api_guide,
    charges,
    correction,
    integrity,
    lists,
    member,
    obligation,
    overview,
    search,
    series,
    sign_in,
)

PAGES = [
    each.router
    for each in (
        overview,
        charges,
        lists,
        account,
        member,
        series,
        obligation,
        correction,
        search,
        integrity,
        api_guide,
        sign_in,
    )
]
