from designopt._cli.main import run

run()
