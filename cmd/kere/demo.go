package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/kere-go/kere/bench"
	"github.com/kere-go/kere/cmd/dataset"
	"github.com/kere-go/kere/cmd/internal/cli"
	"github.com/kere-go/kere/cmd/internal/report"
	"github.com/kere-go/kere/linalg"
)

var demoCommand = cli.Command{
	Name: "demo", Usage: "[--out DIR]",
	Summary: "run the paper's Simulation I end to end, with no input",
	Example: "kere demo --out kere-demo",
	Define: func(f *cli.Flags) func(cli.Env, []string) error {
		t, dir := &training{flags: f, request: dataset.Options{Target: "y"}}, "kere-demo"
		t.options.Levels = []float64{0.05, 0.2, 0.5, 0.8, 0.95}
		f.String(&dir, "out DIR", "the folder for the data, the model and the report (default kere-demo)")
		f.Seed(&t.options.Seed)
		return func(env cli.Env, _ []string) error { return t.demo(env, dir) }
	},
}

func (t *training) demo(env cli.Env, dir string) error {
	const law = bench.Bimodal
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	file := func(name string) string { return filepath.Join(dir, name) }
	generator := bench.SimulationI(law, t.options.Seed)
	train, test := generator.Draw(400), generator.Draw(2000)
	for name, data := range map[string]bench.Data{"train.csv": train, "test.csv": test} {
		if err := env.WriteOutput(file(name), func(w io.Writer) error { return cli.CSV(w, []string{"x", "y"}, data.X, data.Y) }); err != nil {
			return err
		}
	}
	return t.run(env, file("train.csv"), []string{file("model.json"), file("report.html")}, func(env cli.Env, data *dataset.Table) error {
		f, err := t.fit(env, data)
		if err != nil {
			return err
		}
		page, err := t.fitReport(env.Ctx, f)
		if err != nil {
			return err
		}
		predicted, err := f.Model.PredictContext(env.Ctx, test.X)
		if err != nil {
			return err
		}
		curves, errorRows := &page.Sections[1].Charts[0], [][]string{{"level"}, {"error"}}
		curves.Title = "Simulation I: fitted expectiles and the true ones"
		for k, level := range t.options.Levels {
			truth, miss := trueCurve(test, law.Expectile(level), predicted, k)
			curves.Series = append(curves.Series, truth)
			errorRows[0], errorRows[1] = append(errorRows[0], plain(level)), append(errorRows[1], fmt.Sprintf("%.3f", miss))
		}
		curves.Series[len(curves.Series)-1].Name = "true"
		err = errors.Join(env.WriteOutput(file("model.json"), f.Model.Write), env.WriteOutput(file("report.html"), page.Write),
			env.WriteOutput(file("curves.svg"), curves.WriteSVG))
		if err != nil {
			return err
		}
		fmt.Fprintln(env.Out, "Simulation I of Yang, Zhang and Zou: y = sin(0.7x) + x²/20 + (|x|+1)/5 · noise.")
		f.summary.print(env.Out)
		fmt.Fprintf(env.Out, "\nMean distance from the true expectile, on %s new rows:\n", cli.Count(len(test.Y)))
		cli.Table(env.Out, errorRows, 0)
		fmt.Fprintf(env.Out, "\nOpen %s to see the fit. Next, try:\n  kere predict %s %s\n  kere eval %[2]s %[3]s\n", file("report.html"), file("model.json"), file("test.csv"))
		return nil
	})
}

// trueCurve returns the expectile whose error term is at shift, and the mean distance of
// a column of predictions from it.
func trueCurve(test bench.Data, shift float64, predicted linalg.Matrix, column int) (report.Series, float64) {
	order, miss := make([]int, len(test.Y)), 0.0
	for i := range order {
		order[i] = i
		miss += math.Abs(test.Location[i] + test.Scale[i]*shift - predicted.At(i, column))
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(test.X.Data[a], test.X.Data[b]) })
	curve := report.Series{Style: report.Dashed, Colour: report.Ink}
	for k := 0; k < len(order); k += 20 {
		curve.Add(test.X.Data[order[k]], test.Location[order[k]]+test.Scale[order[k]]*shift)
	}
	return curve, miss / float64(len(order))
}
