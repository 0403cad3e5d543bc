package model

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
)

// Predict returns one row of Outputs for each row of x. The rows are as in training:
// the model scales them. If it was fitted to fill gaps, NaN marks a missing value.
func (m *Model) Predict(x linalg.Matrix) (linalg.Matrix, error) {
	return m.predictAll(context.Background(), x)
}

// PredictContext is Predict, but ends promptly when ctx does, and runs on the threads that
// work.WithThreads gave it.
func (m *Model) PredictContext(ctx context.Context, x linalg.Matrix) (predictions linalg.Matrix, err error) {
	work.Prediction.Run(ctx, func() float64 {
		predictions, err = m.predictAll(ctx, x)
		return 0
	})
	return predictions, err
}

// PredictRow writes the Outputs for one row to dst. It runs on the caller's goroutine alone,
// and after its first call allocates nothing. It agrees with Predict to rounding error.
func (m *Model) PredictRow(dst, x []float64) error {
	if len(dst) != len(m.outputs) && m.outputs != nil {
		return fmt.Errorf("dst has room for %d values, but the model has %d outputs", len(dst), len(m.outputs))
	}
	for j, v := range x {
		if v-v != 0 && (m.spec.Transform == nil || !math.IsNaN(v)) {
			return fmt.Errorf("x[%d] is %v", j, v)
		}
	}
	return m.predict(context.Background(), work.Alone(), linalg.RowVector(dst), linalg.RowVector(x))
}

// PredictNamed returns the Outputs for named values, as they stood in the training
// table. It needs a model with an Encoding, such as the kere command makes.
func (m *Model) PredictNamed(values map[string]any) ([]float64, error) {
	if m.outputs == nil {
		return nil, errZeroModel
	}
	if m.spec.Encoding == nil {
		return nil, errors.New("the model has no column names: use Predict")
	}
	row, err := m.spec.Encoding.Encode(values)
	if err != nil {
		return nil, err
	}
	dst := make([]float64, len(m.outputs))
	if err := m.PredictRow(dst, row); err != nil {
		return nil, err
	}
	return dst, nil
}

// An OverflowError reports a row so far from the training data that the kernel overflows.
type OverflowError struct{ Row int }

func (e *OverflowError) Error() string {
	return fmt.Sprintf("x: the kernel overflows on row %d", e.Row)
}

func (m *Model) predictAll(ctx context.Context, x linalg.Matrix) (linalg.Matrix, error) {
	check := x.Check
	if m.spec.Transform != nil {
		check = x.CheckWithGaps
	}
	if err := check(); err != nil {
		return linalg.Matrix{}, fmt.Errorf("x: %w", err)
	}
	dst := linalg.New(x.Rows, len(m.outputs))
	if err := m.predict(ctx, work.TeamOf(ctx), dst, x); err != nil {
		return linalg.Matrix{}, err
	}
	return dst, ctx.Err()
}

type workspace struct {
	scaled, projected, values, curves linalg.Matrix
	law                               lawSpace
}

// A call is one prediction's memory and threads. Only PredictRow works alone.
type call struct {
	*workspace
	team *work.Team
}

// Rows go in blocks, which bound the workspace and the time between looks at the context.
const (
	mostBlockRows   = 4096
	fewestBlockRows = 48
	rowsInCells     = 5000    // about the most that one prediction from a law meets
	blockTerms      = 1 << 29 // rows × support rows × features: some tens of milliseconds
)

func (m *Model) predict(ctx context.Context, team *work.Team, dst, x linalg.Matrix) error {
	if m.outputs == nil {
		return errZeroModel
	}
	if x.Cols != m.spec.Features && x.Rows > 0 {
		return fmt.Errorf("x has %d features, but the model has %d", x.Cols, m.spec.Features)
	}
	if k := m.spec.Kernel; k.Kind == kernelmat.Custom && k.Func == nil {
		return errors.New("the model has a custom kernel: set Kernel.Func in its Spec, and call model.New")
	}
	w, _ := m.workspaces.Get().(*workspace)
	if w == nil {
		w = new(workspace)
	}
	defer m.workspaces.Put(w)
	support := len(m.spec.Support)
	if m.law != nil {
		support = min(m.law.Centre.Rows.Rows, rowsInCells)
	}
	block := min(max(blockTerms/(support+1)/(x.Cols+1), fewestBlockRows), mostBlockRows)
	for from := 0; from < x.Rows; from += block {
		if err := ctx.Err(); err != nil {
			return err
		}
		rows := min(block, x.Rows-from)
		to, own, overflow := dst.View(from, 0, rows, dst.Cols), x.View(from, 0, rows, x.Cols), 0
		if m.law != nil {
			overflow = m.predictFromLaw(team, &w.law, to, own)
		} else {
			overflow = m.predictFromCurves(call{w, team}, to, own)
		}
		if overflow >= 0 {
			return &OverflowError{Row: from + overflow}
		}
	}
	return nil
}
