package dataset

import (
	"context"
	"errors"
	"fmt"

	"github.com/kere-go/kere/cmd/internal/table"
	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
)

// readForModel joins the batches that predict and eval would take one at a time.
func (o *Options) readForModel(ctx context.Context, r *table.Reader) (Table, error) {
	spec := o.Model.Spec()
	e := spec.Encoding
	if o.Missing == "fill" && !e.Fill {
		return Table{}, errors.New("the model was fitted without filling, so it has no values to fill with")
	}
	asOutputs := *e
	if spec.Learned != nil && spec.Learned.OriginalScale {
		asOutputs.Target.Log = false
	}
	use := table.Use{Encodings: []*feature.Encoding{&asOutputs}, RefuseMissing: o.Missing == "error", SkipMissing: o.Missing == "skip"}
	if use.Labelled = r.Has(e.Target.Name) || o.Weights != ""; use.Labelled {
		use.Weights = r.WeightColumn(o.Weights, e)
	}
	stream, err := r.Stream(use)
	if err != nil {
		return Table{}, err
	}
	t, limit := Table{Fit: o.Fit}, o.Fit.Solver.MemoryLimit()
	var parts []linalg.Matrix
	for {
		batch, err := stream.Next()
		if err = errors.Join(err, ctx.Err()); err != nil {
			return Table{}, err
		}
		if batch == nil {
			break
		}
		for _, usable := range batch.Usable {
			if usable {
				t.Rows = append(t.Rows, len(t.Rows)+t.Skipped)
			} else {
				t.Skipped++
			}
		}
		if parts, t.Y = append(parts, batch.X[0]), append(t.Y, batch.Y...); use.Weights != "" {
			t.Weights = append(t.Weights, batch.Weights...)
		}
		if need := 2 * 8 * int64(len(t.Rows)) * int64(e.Width()+3); need > limit { // the parts, and their copy
			return Table{}, fmt.Errorf("the first %d rows need more than the %d MB of memory allowed: read the table in parts", len(t.Rows), limit>>20)
		}
	}
	t.X, t.Warnings = stacked(parts, len(t.Rows), e.Width()), stream.Warnings("skipped")
	t.Fit.Encoding, t.Fit.Weights = e, t.Weights
	return t, nil
}

func stacked(parts []linalg.Matrix, rows, cols int) linalg.Matrix {
	x, at := linalg.New(rows, cols), 0
	for _, part := range parts {
		for i := range part.Rows {
			copy(x.Row(at+i), part.Row(i))
		}
		at += part.Rows
	}
	return x
}
