"""What `--help` shows of a command: its options in groups, and an example."""

from typing import TYPE_CHECKING

from typer.core import TyperCommand

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

# An option that is in none of these says what the command is to find out.
OPTION_GROUPS = {
    "Input": ("--scenario", "--set", "--seed", "--allow-code"),
    "Exit status": ("--check", "--tolerance"),
    "Server": ("--port", "--network", "--address", "--game"),
    "Running and output": ("--time-limit", "--jobs", "--scheduler", "--out", "--help"),
}
EXAMPLES = {
    "scorecard": "copm scorecard worked --mechanism copm,vcg --no-shelf --seeds 2",
    "compare": "copm compare paper --mechanism copm,vcg --strategy scale:0.5 --seeds 3",
    "run": "copm run paper --mechanism vcg --strategy scale:0.5 --liars 0.3",
    "study": "copm study experiments/regulars.toml --seeds 3",
    "optimum": "copm optimum worked --mechanism copm,vcg",
    "audit": "copm audit worked --mechanism copm --lies all",
    "prove": "copm prove --mechanism vcg",
    "auction": "copm auction tasks --mechanism first-price --prove",
    "lesson": "copm lesson worked --out lesson.html",
    "classroom": "copm classroom --game monday.sqlite",
    "explain": "copm explain worked --user u3",
    "app": "copm app regulars --mechanism copm",
    "list": "copm list",
    "init": "copm init town.toml",
    "check": "copm check paper --set users.rate_per_h=600",
    "rerun": "copm rerun results/run-worked-copm",
    "bundle": "copm bundle results/run-worked-copm",
}


class GroupedOptions(TyperCommand):
    def format_options(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", "Options", *OPTION_GROUPS)}
        for parameter in self.get_params(ctx):
            title = next(
                (title for title, names in OPTION_GROUPS.items() if set(names) & set(parameter.opts)), "Options"
            )
            if row := parameter.get_help_record(ctx):
                sections["Arguments" if parameter.param_type_name == "argument" else title].append(row)
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def format_epilog(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        formatter.write(f"\nExample:\n  {EXAMPLES[str(self.name)]}\n")
