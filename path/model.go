package path

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
)

// A Model predicts expectiles, and perhaps quantiles and shortfalls. It is immutable
// and safe for concurrent use.
type Model struct {
	spec       Spec
	groups     []curveGroup
	outputs    []string
	expectiles int // how many curves have each role
	quantiles  int
	mean       int
	workspaces sync.Pool
}

// A curveGroup is the curves that share a bandwidth, and so their kernel values.
type curveGroup struct {
	basis  *kernelmat.Basis // nil for a precomputed kernel, or a custom one without its function
	curves []int
	coef   linalg.Matrix
}

// NewModel checks a spec and builds its model. It keeps nothing that the caller can change.
func NewModel(spec Spec) (*Model, error) { return newModel(spec.clone()) }

func newModel(spec Spec) (*Model, error) {
	if err := spec.check(); err != nil {
		return nil, err
	}
	m := &Model{spec: spec, mean: spec.meanCurve()}
	support := linalg.New(len(spec.Support), len(spec.Scaler.Scale))
	for i, row := range spec.Support {
		copy(support.Row(i), row)
	}
	for i, c := range spec.Curves {
		m.nameOutputs(c)
		g := slices.IndexFunc(m.groups, func(g curveGroup) bool { return spec.Curves[g.curves[0]].Sigma2 == c.Sigma2 })
		if g < 0 {
			g, m.groups = len(m.groups), append(m.groups, curveGroup{})
		}
		m.groups[g].curves = append(m.groups[g].curves, i)
	}
	for i := range m.groups {
		g, k := &m.groups[i], spec.Kernel
		g.coef = linalg.New(len(g.curves), support.Rows)
		for row, c := range g.curves {
			copy(g.coef.Row(row), spec.Curves[c].Coef)
		}
		if k.Kind == kernelmat.Precomputed || k.Kind == kernelmat.Custom && k.Func == nil {
			continue
		}
		var err error
		k.Sigma2 = spec.Curves[g.curves[0]].Sigma2
		if g.basis, err = kernelmat.NewBasis(k, support); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (m *Model) nameOutputs(c Curve) {
	add := func(prefix string, v float64) {
		m.outputs = append(m.outputs, prefix+strconv.FormatFloat(v, 'f', -1, 64))
	}
	switch c.Role {
	case RoleExpectile:
		add("expectile_", c.Level)
		m.expectiles++
	case RoleQuantile:
		add("quantile_", c.Probability)
		if m.quantiles++; c.Shortfall {
			add("shortfall_", c.Probability)
		}
	}
}

// Spec returns a copy of all that the model holds. To change a model, change its spec and
// call NewModel. That is also how a loaded model gets its custom kernel function back.
func (m *Model) Spec() Spec { return m.spec.clone() }

// Outputs names the values predicted for each row: expectile_0.05 and so on in ascending
// level, then quantile_0.05 and shortfall_0.05 for each probability.
func (m *Model) Outputs() []string { return slices.Clone(m.outputs) }

// Predict returns one row of Outputs for each row of x. The rows are as in training:
// the model scales them.
func (m *Model) Predict(x linalg.Matrix) (linalg.Matrix, error) {
	if err := x.Check(); err != nil {
		return linalg.Matrix{}, fmt.Errorf("x: %w", err)
	}
	dst := linalg.New(x.Rows, len(m.outputs))
	if err := m.predict(dst, x, false); err != nil {
		return linalg.Matrix{}, err
	}
	return dst, nil
}

// PredictRow writes the Outputs for one row to dst. After its first call, it allocates nothing.
// It agrees with Predict to rounding error.
func (m *Model) PredictRow(dst, x []float64) error {
	if len(dst) != len(m.outputs) {
		return fmt.Errorf("dst has room for %d values, but the model has %d outputs", len(dst), len(m.outputs))
	}
	for j, v := range x {
		if v-v != 0 {
			return fmt.Errorf("x[%d] is %v", j, v)
		}
	}
	return m.predict(asRow(dst), asRow(x), true)
}

// PredictNamed returns the Outputs for named values, as they stood in the training
// table. It needs a model with an Encoding, such as the kere command makes.
func (m *Model) PredictNamed(values map[string]any) ([]float64, error) {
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

type workspace struct{ scaled, values, curves linalg.Matrix }

const predictBlock = 4096 // rows

func (m *Model) predict(dst, x linalg.Matrix, alone bool) error {
	if x.Cols != m.spec.Features && x.Rows > 0 {
		return fmt.Errorf("x has %d features, but the model has %d", x.Cols, m.spec.Features)
	}
	if k := m.spec.Kernel; k.Kind == kernelmat.Custom && k.Func == nil {
		return errors.New("the model has a custom kernel: set Kernel.Func in its Spec, and call NewModel")
	}
	w, _ := m.workspaces.Get().(*workspace)
	if w == nil {
		w = new(workspace)
	}
	defer m.workspaces.Put(w)
	for from := 0; from < x.Rows; from += predictBlock {
		rows := min(predictBlock, x.Rows-from)
		curves := m.evaluate(w, x.View(from, 0, rows, x.Cols), alone)
		for i := range rows {
			out := dst.Row(from + i)
			if m.finish(out, curves.Row(i)); !allFinite(out...) {
				return &OverflowError{Row: from + i}
			}
		}
	}
	return nil
}

// An OverflowError reports a row so far from the training data that the kernel overflows.
type OverflowError struct{ Row int }

func (e *OverflowError) Error() string {
	return fmt.Sprintf("x: the kernel overflows on row %d", e.Row)
}

// evaluate returns every curve's value on every row.
func (m *Model) evaluate(w *workspace, x linalg.Matrix, alone bool) linalg.Matrix {
	precomputed := m.spec.Kernel.Kind == kernelmat.Precomputed
	width := x.Cols
	if precomputed {
		width = len(m.spec.Support)
	}
	scaled, curves := reshape(&w.scaled, x.Rows, width), reshape(&w.curves, x.Rows, len(m.spec.Curves))
	for i := range x.Rows {
		if !precomputed {
			m.spec.Scaler.Apply(scaled.Row(i), x.Row(i))
			continue
		}
		for j, row := range m.spec.Support {
			scaled.Set(i, j, x.At(i, int(row[0])))
		}
	}
	for _, g := range m.groups {
		values := reshape(&w.values, len(g.curves), x.Rows)
		switch {
		case precomputed:
			stored{scaled}.MulTransposed(values, g.coef)
		case alone:
			g.basis.ExpandRow(values.Data[:values.Rows], g.coef, scaled.Row(0))
		default:
			g.basis.Expand(values, g.coef, scaled)
		}
		for k, c := range g.curves {
			intercept := m.spec.Curves[c].Intercept
			for i, v := range values.Row(k) {
				curves.Data[i*curves.Stride+c] = intercept + v
			}
		}
	}
	return curves
}

// finish turns one row's curve values into outputs.
func (m *Model) finish(dst, curves []float64) {
	expectiles, quantiles := curves[:m.expectiles], curves[m.expectiles:][:m.quantiles]
	var mean float64
	if m.mean >= 0 {
		mean = curves[m.mean]
	}
	if !m.spec.AllowCrossing {
		slices.Sort(expectiles)
		slices.Sort(quantiles)
	}
	dst = dst[copy(dst, expectiles):]
	for i, e := range quantiles {
		c := &m.spec.Curves[m.expectiles+i]
		if dst[0], dst = e, dst[1:]; c.Shortfall {
			dst[0], dst = shortfall(e, mean, c.Level, c.Probability), dst[1:]
		}
	}
}

// shortfall is Taylor's identity for the mean of y beyond its expectile e, where a share
// p lies below e. Where the curves cross, it stays at e.
func shortfall(e, mean, level, p float64) float64 {
	if p > 0.5 {
		return -shortfall(-e, -mean, 1-level, 1-p)
	}
	return e + level*min(e-mean, 0)/((1-2*level)*p)
}
