"""What mmsystem does outside the model: programs that it starts, and files that it must not harm."""

import os
import sys

from helpers.support import failure, run


def python(code):
    return f"system('{sys.executable}', '-c', '{code}')\n"


def test_system_starts_nothing_without_permission(tmp_path):
    assert "--allow-system" in failure(python(f'open("{tmp_path}/made", "w")'))
    assert not list(tmp_path.iterdir())


def test_system_writes_to_the_current_stream_and_sets_the_status(tmp_path):
    child = python('import os; print(os.environ["SPDSL_PROBE"]); exit(3)')
    model = f'setenv("SPDSL_PROBE", "seen")\nfopen("{tmp_path}/log", F_OUTPUT)\n{child}fclose(F_OUTPUT)\n'
    assert run(model + "write(getsysstat)", allow_system=True).output == "3"
    assert (tmp_path / "log").read_text() == "seen\n"
    assert "SPDSL_PROBE" not in os.environ


def test_a_command_is_split_into_words_without_a_shell():
    model = f"""system('"{sys.executable}" -c "import sys; print(sys.argv[1:])" "a b" $HOME')"""
    assert run(model, allow_system=True).output == "['a b', '$HOME']\n"


def test_a_program_that_is_absent_gives_a_status_and_a_warning(tmp_path):
    ran = run(f'system("{tmp_path}/absent")\nwrite(getsysstat <> 0)', allow_system=True)
    assert ran.output == "true"
    assert "cannot run" in ran.warnings[0]


def test_a_failed_copy_keeps_the_target(tmp_path):
    (tmp_path / "kept").write_text("old")
    run(f'fcopy("{tmp_path}", "{tmp_path}/kept")\nfcopy("{tmp_path}/kept", "{tmp_path}/kept")')
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]


def test_a_model_cannot_delete_itself(tmp_path):
    model = tmp_path / "model.mos"
    model.write_text(f'fdelete("{model}")\nwrite(getsysstat <> 0)')
    assert run(model).output == "true"
    assert model.exists()
