package main

import (
	"strings"

	"github.com/kere-go/kere/bench"
	"github.com/kere-go/kere/cmd/internal/cli"
)

var dataCommand = cli.Command{
	Name: "data", Usage: "--rows N [--seed N] [--skip N]", Summary: "write Simulation II data as CSV (heteroscedastic, mixed normal errors)",
	Example: "kere-bench data --rows 100000 --seed 7 > train.csv\n  kere-bench data --rows 20000 --seed 7 --skip 100000 > test.csv",
	Define: generate("x1 x2 x3 x4 x5 x6 x7 x8 x9 x10 y", func(seed uint64) *bench.Generator {
		return bench.SimulationII(bench.Mixture, true, seed)
	}),
}

var garchCommand = cli.Command{
	Name: "garch", Usage: "--rows N [--seed N] [--skip N]", Summary: "write simulated daily returns with lagged features as CSV",
	Example: "kere-bench garch --rows 3000 > past.csv", Define: generate("last week month return", bench.GARCH),
}

func generate(columns string, generator func(seed uint64) *bench.Generator) func(*cli.Flags) func(cli.Env, []string) error {
	return func(f *cli.Flags) func(cli.Env, []string) error {
		var seed uint64
		rows, skip := 1000, 0
		f.Int(&rows, 1, "rows N", "how many rows to write (default 1000)")
		f.Seed(&seed)
		f.Int(&skip, 0, "skip N", "leave out the first N rows: a test set needs its training set's seed")
		return func(env cli.Env, _ []string) (err error) {
			const block = 8192
			g, header := generator(seed), strings.Fields(columns)
			for ; skip > 0 && env.Ctx.Err() == nil; skip -= block {
				g.Draw(min(block, skip))
			}
			for ; rows > 0 && err == nil; rows, header = rows-block, nil {
				if err = env.Ctx.Err(); err == nil {
					data := g.Draw(min(block, rows))
					err = cli.CSV(env.Out, header, data.X, data.Y)
				}
			}
			return err
		}
	}
}
