from radcore_cli.main import app

app(prog_name="radcore")
