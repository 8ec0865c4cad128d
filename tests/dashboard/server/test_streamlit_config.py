"""What the user has set for other Streamlit apps must not break this one."""

from tests.running import Running, fetch


def test_the_page_is_served_whatever_path_and_certificate_other_apps_use(tmp_path):
    (tmp_path / ".streamlit").mkdir()
    (tmp_path / ".streamlit" / "config.toml").write_text(
        "[server]\nsslCertFile = 'other.pem'\nsslKeyFile = 'other.key'\nbaseUrlPath = 'other'\n"
    )
    with Running("view", tmp_path, cwd=tmp_path, env={"HOME": str(tmp_path)}) as command:
        assert "<html" in fetch(command.wait_for_page())
        assert "restarted" not in command.output()
