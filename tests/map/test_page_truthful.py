"""The page in real Chromium never passes old news for new, and says what is wrong."""

import time

import pytest
from playwright.sync_api import expect

from tests.map.pixels import paint, unselected
from tests.map.support import until

SELECT = "(item) => getSelection().selectAllChildren(item)"


def header_says(page, feed, text, **status):
    until(lambda: feed.status(**status) or page.inner_text("#link") == text)


@pytest.mark.parametrize("solver_ahead_s", [0, -500])
def test_a_fixs_age_counts_from_when_it_was_measured(view, feed, visit, solver_ahead_s):
    page = unselected(visit, view)

    def after_a_fix(age_s):
        feed.status(time=time.time() + solver_ahead_s)
        feed.fix(time=time.time() + solver_ahead_s - age_s)
        return page.inner_text("#link")

    until(lambda: after_a_fix(30) == "Running behind")
    expect(page.locator("#tags .stale")).to_contain_text(" s ago")
    assert 30 <= int(page.inner_text("#tags .value").split()[0]) < 60
    assert until(lambda: paint(page, "ok"))["alpha"] < 0.5
    until(lambda: after_a_fix(0) == "Live" and page.inner_text("#tags .value") == "3.00, 2.00")
    assert paint(page, "ok")["alpha"] == 1


def test_the_header_says_when_the_solver_is_behind_or_plays_a_recording(view, feed, visit):
    page = visit(view.url)
    header_says(page, feed, "Solver behind", behind_s=4.2)
    expect(page.locator("#alerts")).to_contain_text("up to 4 s old")
    header_says(page, feed, "Solver has a problem", problems={"worker": "a worker hung"})
    header_says(page, feed, "Recording", replaying=True)
    until(
        lambda: feed.fix(time=time.time() - 100) and page.locator("#tags .ok:not(.stale)").count()
    )
    until(lambda: feed.status() or (feed.fix(time=5) and "not set" in page.inner_text("#problems")))


def test_a_changed_token_gets_advice_and_no_more_retries(view, feed, visit):
    view.close()
    view.open(token="a+b/c==")
    page = visit(f"{view.url}?token=a+b/c==")
    header_says(page, feed, "Live")
    view.close()
    view.open(token="another")
    expect(page.locator("#link")).to_have_text("Access refused")
    expect(page.locator("#alerts")).to_contain_text("?token=")
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.wait_for_timeout(2500)
    assert asked == []
    page.goto(f"{view.url}?token=a+b/c==")
    expect(page.locator("body")).to_contain_text("That token is wrong")


def test_a_broken_site_file_is_told_once_in_view_and_can_be_copied(view, feed, visit):
    page = visit(view.url, viewport={"width": 390, "height": 700})
    view.write_site(colour="red")
    expect(page.locator("#alerts")).to_contain_text("colour")
    problems = {"site": "keeping the old site: /etc/room.yaml: colour", "log": "the disk is full"}
    header_says(page, feed, "Site file not in use", problems=problems)
    expect(page.locator("#link")).to_have_class("pill warning")
    expect(page.locator("#alerts li")).to_be_in_viewport()
    assert page.inner_text("body").count("keeping the old site") == 1
    for item, words in (("#alerts li", problems["site"]), ("#problems li", problems["log"])):
        page.locator(item).evaluate(SELECT)
        for count in ("1", "2"):  # The page is updated twice.
            while page.inner_text("#refused") != count:
                feed.status(problems=problems, refused=int(count))
        assert words in page.evaluate("getSelection().toString()")
