"""The keys of the main screen, with their words for the footer and the help."""

from textual.binding import Binding, BindingType

FILTER_HELP = """Filters are Wireshark's:
  address in {3, 5} && kind == "response" && !(latency > 50ms)
  problem == "no_response" || check == "bad"
  eac.temperature > 30        hex contains aa:55

-> request   <- response   <! event   -- control   ?? unknown   .. junk
✗ error   ! warning   # comment"""


def key(keys: str, action: str, short: str, text: str) -> Binding:
    """A key with a `short` name shows in the footer. It has priority, so it acts before the next key is handed out."""
    return Binding(keys, action, short or text, show=bool(short), tooltip=text, priority=True)


KEYS: list[BindingType] = [
    key("question_mark", "help", "Help", "Show the keys"),
    key("slash", "edit_filter", "Filter", "Edit the filter"),
    key("equals_sign", "filter_field", "", "Filter on the selected field"),
    key("escape", "cancel", "", "Cancel the work in hand, or clear the filter"),
    key("e", "problem(1)", "Problem", "Go to the next problem"),
    key("E", "problem(-1)", "", "Go to the previous problem"),
    key("r", "partner", "Reply", "Jump between request and response"),
    key("g", "go", "", "Go to a time, or to a row by its number"),
    key("right_square_bracket", "along(1)", "", "Move later along the strip"),
    key("left_square_bracket", "along(-1)", "", "Move earlier along the strip"),
    key("f,ctrl+f", "find", "", "Search for text or hex"),
    key("n", "find_next(1)", "", "Find the next"),
    key("N", "find_next(-1)", "", "Find the previous"),
    key("enter", "evidence", "", "Show the rows behind the finding in the status line"),
    key("s", "statistics", "Stats", "Show the findings and statistics"),
    key("l", "lanes", "Lanes", "Show one lane for each device"),
    key("v", "values", "Values", "Show each device's values"),
    key("p", "plot(False)", "Plot", "Plot the selected field over time"),
    key("P", "plot(True)", "", "Add the selected field to the last plot"),
    key("number_sign", "comment", "", "Give the row a comment"),
    key("x", "mark_changes", "", "Mark the bytes that differ from the last frame of the same kind"),
    key("X", "hide_repeats", "", "Hide the rows that repeat the last frame of their kind"),
    key("t", "time_mode", "", "Show time since start, since the row before, or by the clock"),
    key("space", "pause", "Pause", "Pause or resume the view; recording goes on"),
    key("o", "protocol", "", "Change the protocol or its options"),
    key("R", "reload", "", "Reload your protocol's file and options, and dissect again"),
    key("c", "copy(False)", "", "Copy the frame as hex"),
    key("C", "copy(True)", "", "Copy the frame with its fields"),
    key("w", "save_rows", "", "Save the rows that are shown"),
    key("ctrl+s", "save_capture", "", "Save the comments, or the live capture so far"),
    key("d", "toggle_dark", "", "Switch between dark and light"),
    key("q", "leave", "Quit", "Quit"),
]
