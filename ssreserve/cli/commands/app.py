"""`ssreserve app`."""

from typing import Annotated

from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags, Given


def app(
    given: Annotated[Given, Flags("method", "discounting", "risk", "simulation", "report")],
    no_browser: Annotated[
        bool, flag("", "Print the address, and open nothing.", "--no-browser")
    ] = False,
    port: Annotated[int | None, flag("N", "The port. By default, any that is free.")] = None,
) -> None:
    """Work on a review in the browser, and see the range move.

    It serves a page to this machine alone, and prints its address. Open data there, or name them
    or a review file here. All that you do on the page can be saved as a review file.

    Example: ssreserve app --example workers-comp
    """
    from ssreserve.app.serving import serve  # every command's flags are read, and few need a server

    review = given.review() if given.files or given.settings or given.unset else None
    serve(review, port or 0, open_browser=not no_browser)
