from dashboard import session


def test_a_message_is_shown_for_its_whole_time_however_late_the_browser_asks(monkeypatch):
    inbox, clock = session.Inbox(), iter([100.0, 103.9, 104.1])
    monkeypatch.setattr(session, "inbox", lambda: inbox)
    monkeypatch.setattr(session, "monotonic", lambda: next(clock))
    session.tell("good", "Saved.")
    assert [inbox.current() for _ in range(3)] == [("good", "Saved."), ("good", "Saved."), None]
