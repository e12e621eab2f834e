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
    statement,
)

PAGES = [
    each.router
    for each in (
        overview,
        charges,
        statement,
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
