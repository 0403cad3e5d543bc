package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/kere-go/kere/cmd/internal/cli"
	"github.com/kere-go/kere/cmd/internal/table"
	"github.com/kere-go/kere/cv"
	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path"
)

var fitCommand = cli.Command{
	Name: "fit", Usage: "DATA --target COL --model FILE", MinArgs: 1, MaxArgs: 1,
	Summary: "tune by cross-validation, fit, save the model and print a summary",
	Example: "kere fit prices.csv --target price --log price --levels 0.1,0.5,0.9 --model prices.json",
	Define: func(f *cli.Flags) func(cli.Env, []string) error {
		t, modelFile := new(training), ""
		f.Heading("Of fit alone")
		f.String(&modelFile, "model FILE", "where to save the model (required)")
		f.Floats(&t.options.Quantiles, cli.Fraction, "quantiles LIST", "probabilities for value at risk and expected shortfall")
		f.Bool(&t.options.AllowCrossing, "allow-crossing", "do not sort each row's predictions")
		f.Bool(&t.options.Unpenalised, "unpenalised", "plain linear expectile regression, as a baseline")
		t.define(f)
		return func(env cli.Env, args []string) error {
			switch o := t.options; {
			case modelFile == "" || modelFile == "-":
				return cli.Usagef("--model is required: name the file to save the model in")
			case o.Unpenalised && (f.Given("lambda") || o.Kernel.Kind != "" && o.Kernel.Kind != kernelmat.Linear):
				return cli.Usagef("--unpenalised is linear, and takes no other --kernel and no --lambda")
			}
			return t.run(env, args[0], []string{modelFile}, func(env cli.Env, data *table.Training) error {
				return t.fitAndSave(env, data, modelFile)
			})
		}
	},
}

// A fitted is a model with its data and its history.
type fitted struct {
	*cv.Result
	data    *table.Training
	summary summary
}

func (t *training) fit(env cli.Env, data *table.Training) (*fitted, error) {
	start, o := time.Now(), t.options
	progress, end := t.watch(env)
	o.Progress = func(p cv.Progress) { progress(p.Phase, p.Done) }
	result, err := cv.Fit(env.Ctx, data.X, data.Y, o)
	if end(); err != nil {
		return nil, explain(err)
	}
	t.warn(env, result.Warnings...)
	spec := result.Model.Spec()
	spec.Encoding = &data.Encoding
	if result.Model, err = path.NewModel(spec); err != nil {
		return nil, err
	}
	s := summarise(spec)
	s.addTunings(result, o.TimeOrdered)
	if result.Tunings == nil {
		if err := s.addTrainingCoverage(env.Ctx, result.Model, data); err != nil {
			return nil, err
		}
	}
	s.Skipped, s.Seconds, s.Warnings = data.Skipped, time.Since(start).Seconds(), append(s.Warnings, t.warnings...)
	return &fitted{result, data, s}, nil
}

// explain names the flags behind the library's advice.
func explain(err error) error {
	if errors.As(err, new(path.NotConverged)) {
		return fmt.Errorf("%w (--max-iter, --tol, --lambda)", err)
	}
	return err
}

func (t *training) fitAndSave(env cli.Env, data *table.Training, modelFile string) error {
	f, err := t.fit(env, data)
	if err != nil {
		return err
	}
	saveReport := func() error { return nil }
	if t.report != "" {
		page, err := t.fitReport(env.Ctx, f)
		if err != nil {
			return err
		}
		saveReport = func() error { return writeOutput(env, t.report, page.Write) }
	}
	if err := errors.Join(writeOutput(env, modelFile, f.Model.Write), saveReport()); err != nil {
		return err
	}
	if t.json {
		return cli.JSON(env.Out, f.summary)
	}
	f.summary.print(env.Out)
	fmt.Fprintf(env.Out, "\nFitted in %.2f s, and saved to %s.\n", f.summary.Seconds, modelFile)
	return nil
}

// predictRows predicts under the stage's label, and stops when ctx ends.
func predictRows(ctx context.Context, m *path.Model, x linalg.Matrix) (all linalg.Matrix, err error) {
	const block = 8192
	all = linalg.New(x.Rows, len(m.Outputs()))
	work.Prediction.Run(ctx, func() float64 {
		for from := 0; from < x.Rows && err == nil; from += block {
			var part linalg.Matrix
			if err = ctx.Err(); err == nil {
				part, err = m.Predict(x.View(from, 0, min(block, x.Rows-from), x.Cols))
			}
			if overflow := (*path.OverflowError)(nil); errors.As(err, &overflow) {
				overflow.Row += from
			}
			copy(all.Data[from*all.Cols:], part.Data)
		}
		return 0
	})
	return all, err
}
