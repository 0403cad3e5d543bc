package main

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/kere-go/kere/cmd/internal/cli"
	"github.com/kere-go/kere/cmd/internal/table"
	"github.com/kere-go/kere/linalg"
)

var evalCommand = cli.Command{
	Name: "eval", Usage: "MODEL DATA", MinArgs: 2, MaxArgs: 2,
	Summary: "score a model on labelled data: loss, coverage and backtests",
	Example: "kere eval prices.json test.csv --against linear.json --report test.html",
	Define: func(f *cli.Flags) func(cli.Env, []string) error {
		var e evalFlags
		f.String(&e.against, "against MODEL", "compare with another model, by a Diebold-Mariano test")
		f.Int(&e.lags, 0, "lags N", "let that test allow for autocorrelation over N rows (default 0)")
		f.String(&e.weights, "weights COL", "the column of row weights (default: the model's, if it is there)")
		f.String(&e.report, "report FILE", "write an HTML report")
		f.Bool(&e.json, "json", "print JSON")
		defineThreads(f, &e.threads)
		e.input.define(f)
		return e.run
	},
}

type evalFlags struct {
	input                    inputFlags
	against, weights, report string
	lags, threads            int
	json                     bool
}

func (e *evalFlags) run(env cli.Env, args []string) error {
	defer cli.UseThreads(e.threads)()
	if e.lags > 10_000 {
		return cli.Usagef("--lags is above the limit of 10000")
	}
	if err := env.ReserveOutputs(append(args, e.against), e.report); err != nil {
		return err
	}
	var models []*namedModel
	for _, file := range []string{args[0], e.against} {
		if file == "" && len(models) > 0 {
			break
		}
		m, err := loadModel(file)
		if err != nil {
			return err
		}
		if target := m.spec.Encoding.Target; target.Width() > 1 {
			return fmt.Errorf("%s: its target %q is a category, so there is no number to score it on", file, target.Name)
		}
		models = append(models, m)
	}
	score, err := newScorecard(models, e.lags)
	if err != nil {
		return err
	}
	a, err := apply(env, args[1], e.input, models, func(r *table.Reader) table.Use {
		score.Weights = e.weights
		if own := models[0].spec.Encoding.Weights; own != "" && e.weights == "" {
			if _, err := r.Find(own); err == nil {
				score.Weights = own
			} else {
				r.Notes = append(r.Notes, fmt.Sprintf("the model's weight column %q is not here, so all rows count the same", own))
			}
		}
		return table.Use{Labelled: true, Weights: score.Weights}
	})
	if err != nil {
		return err
	}
	defer a.close()
	var trace *trace
	if e.report != "" {
		trace = newTrace(score)
	}
	err = a.each(func(batch *table.Batch, predictions []linalg.Matrix) error {
		if score.add(batch, predictions); trace != nil {
			trace.add(batch, predictions[0])
		}
		return nil
	})
	if err != nil {
		return err
	}
	score.Warnings = append(score.Warnings, a.warnings("skipped")...)
	if score.Rows > 0 && score.Rows < 50 {
		score.Warnings = append(score.Warnings, "with fewer than 50 rows, the tests can show little")
	}
	if env.Warn(score.Warnings...); score.Rows == 0 {
		return a.blame(errors.New("no row can be scored"))
	}
	if err := score.finish(); err != nil {
		return err
	}
	if trace != nil {
		page, err := evalReport(env.Ctx, models[0], a.name, score, trace)
		if err == nil {
			err = env.WriteOutput(e.report, page.Write)
		}
		if err != nil {
			return err
		}
	}
	if e.json {
		return cli.JSON(env.Out, score)
	}
	score.print(env.Out)
	return nil
}

func (s *scorecard) lead() string {
	lead := fmt.Sprintf("Scored %s", counted(s.Rows, "row"))
	if s.Skipped > 0 {
		lead += fmt.Sprintf(", and skipped %s", cli.Count(s.Skipped))
	}
	if s.Weights != "" {
		lead += fmt.Sprintf(", weighted by %s", s.Weights)
	}
	if s.LogTarget {
		lead += ", on the log scale"
	}
	return lead + ". Verdicts are at the 5% level."
}

type captionedTable struct {
	caption string
	rows    [][]string
}

func (s *scorecard) tables() []captionedTable {
	losses := [][]string{{"output", "level", "loss", "gain", "below", "p", "verdict"}}
	breaches := [][]string{{"output", "test", "statistic", "p", "verdict"}}
	counts := [][]string{{"output", "breaches", "expected", "mean y in breaches", "shortfall forecast"}}
	rivals := [][]string{{"output", "loss", "other's", "statistic", "p", "verdict"}}
	for _, c := range s.curves() {
		level := ""
		if t := c.Tail; t != nil {
			level = levelDigits(c.Level)
			for _, test := range []struct {
				name string
				*verdict
			}{{"Kupiec", &t.Kupiec}, {"Christoffersen", &t.Independence}, {"both together", &t.ConditionalCoverage}} {
				breaches = append(breaches, append([]string{c.Output, test.name}, test.cells()...))
			}
			row := []string{c.Output, cli.Count(t.Breaches), fmt.Sprintf("%.1f", t.Expected), "", ""}
			if t.MeanShortfall != nil {
				row[3], row[4] = digits(*t.MeanBreach, 4), digits(*t.MeanShortfall, 4)
			}
			counts = append(counts, row)
		}
		losses = append(losses, append([]string{c.Output, level, digits(c.Loss, 4), percent(c.Gain), percent(c.Below)}, c.Calibration.cells()[1:]...))
		if r := c.Against; r != nil {
			rivals = append(rivals, append([]string{c.Output, digits(r.Loss, 4), digits(r.OtherLoss, 4)}, r.cells()...))
		}
	}
	rivalCaption := "Diebold-Mariano test against " + s.Against
	if len(s.Quantiles) > 0 {
		rivalCaption += " (quantiles by pinball loss)"
	}
	var tables []captionedTable
	for _, t := range []captionedTable{
		{"Expectile loss, its gain over a constant, and the Nolde-Ziegel calibration test", losses},
		{"Breaches", counts}, {"Tests of their rate and independence", breaches}, {rivalCaption, rivals},
	} {
		if len(t.rows) > 1 {
			tables = append(tables, captionedTable{t.caption, withoutEmptyColumns(t.rows)})
		}
	}
	return tables
}

func (s *scorecard) print(w io.Writer) {
	fmt.Fprintln(w, s.lead())
	for _, t := range s.tables() {
		fmt.Fprintf(w, "\n%s:\n", t.caption)
		cli.Table(w, t.rows, 0, slices.Index(t.rows[0], "test"), slices.Index(t.rows[0], "verdict"))
	}
}
