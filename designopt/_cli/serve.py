"""designopt serve."""

import click

from designopt._cli.spelling import as_flag


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="Listen on this port. [default: any port that is free]",
)
@click.option(
    "--no-browser", is_flag=True, help="Print the page's address, and do not open a browser."
)
def serve(port: int, no_browser: bool) -> None:
    """Plan a trial and analyse its harvest in your web browser.

    The page runs on this computer alone, at the address that is printed, until you press Ctrl-C.
    Your plans are kept as workbooks in your data folder, and are offered again at the next start.

    \b
    Examples:
      designopt serve
      designopt serve --port 8800 --no-browser
    """
    import webbrowser

    from designopt._serve.server import Server

    with Server(port, as_flag) as server:
        click.echo(server.address)
        click.echo("Keep this window open while you work. Press Ctrl-C to end the page.", err=True)
        if not no_browser:
            webbrowser.open(server.address)
        server.run()
