package auto

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/linalg/work"
	"github.com/kere-go/kere/path/model"
	"github.com/kere-go/kere/path/model/learned"
)

const (
	// The rows on which columns are changed: so many over all columns, within limits for each.
	probedRows, fewestProbed, mostProbed = 2400, 48, 400
	// With so many gaps of its own, a column's flag teaches the spread half of what a gap costs.
	halfLearnedGaps = 15
)

// A probe is some training rows, and what the model says of them.
type probe struct {
	*learned.Model
	values, u linalg.Matrix
	weights   []float64
	places    []learned.Place
}

// effects ranks the columns by how far the centre and the spread move when each is shuffled. It
// also sets each column's GapVariance, from how far they move when it is missing.
func (f *fit) effects(ctx context.Context) (effects []model.Effect) {
	m, n := f.Model, len(f.y)
	rows := rand.New(rand.NewPCG(f.Seed, 0x65666665)).Perm(n)[:min(max(probedRows/len(f.sources), fewestProbed), mostProbed, n)]
	p := &probe{Model: m, values: f.values.Pick(rows), weights: pick(f.weights, rows)}
	f.coordinates(&p.u, rows)
	shocks := m.Shocks.Pooled()
	// From the quantiles at 2.3% and 97.7%, which no wild target moves.
	shockVariance := square((shocks[nodes*3/4] - shocks[nodes/4]) / 4)
	var w learned.Workspace
	locate := func(values, u linalg.Matrix) []learned.Place {
		return slices.Clone(m.Places(work.TeamOf(ctx), &w, values, u))
	}
	p.places = locate(p.values, p.u)
	for k, c := range f.sources {
		if ctx.Err() != nil {
			return nil
		}
		aspects := []string{""}
		for axis, a := range f.Axes {
			if aspect := a.Aspect(); a.Column == c.first && !slices.Contains(aspects, aspect) {
				aspects = append(aspects, f.Axes[axis].Aspect())
			}
		}
		for _, aspect := range aspects {
			values, u := p.values.Clone(), p.u.Clone()
			for i := range u.Rows {
				next := (i + 1) % u.Rows
				for axis, a := range f.Axes {
					if a.Column >= c.first && a.Column < c.end && a.Aspect() == aspect {
						u.Set(i, axis, p.u.At(next, axis))
					}
				}
				if aspect == "" { // for the level
					values.Set(i, c.first, p.values.At(next, c.first))
				}
			}
			e, total := model.Effect{Column: c.Name}, 0.0
			if aspect != "" {
				e.Column += " (" + aspect + ")"
			}
			for i, at := range locate(values, u) {
				root, wider := m.Target.Unit*math.Sqrt(p.weights[i]), at.Spread-p.places[i].Spread
				e.Centre, e.Spread, total = math.Hypot(e.Centre, root*(at.Centre-p.places[i].Centre)), math.Hypot(e.Spread, root*wider), total+p.weights[i]
			}
			e.Centre, e.Spread = e.Centre/math.Sqrt(2*total), e.Spread/math.Sqrt(2*total)
			effects = append(effects, e)
		}
		values, u := p.withGaps(c)
		places := locate(values, u)
		lost := mean(each(len(rows), func(i int) float64 {
			return square(places[i].Centre-p.places[i].Centre) + shockVariance*(square(p.places[i].Spread)-square(places[i].Spread))
		}), p.weights)
		m.Columns[c.first].GapVariance = max(lost, 0) / (1 + square(float64(c.gaps)/halfLearnedGaps))
		f.set(float64(k+1) / float64(len(f.sources)))
	}
	slices.SortStableFunc(effects, func(a, b model.Effect) int {
		return cmp.Compare(math.Hypot(b.Centre, b.Spread), math.Hypot(a.Centre, a.Spread))
	})
	return effects
}

// withGaps returns the probe's rows with a column missing, or of an unseen category.
func (p *probe) withGaps(c source) (values, u linalg.Matrix) {
	values, u = p.values.Clone(), p.u.Clone()
	for j := c.first; j < c.end; j++ {
		own := p.Columns[j]
		own.Feature = 0
		v := own.Read(slices.Repeat([]float64{math.NaN()}, own.Width))
		for i := range values.Rows {
			values.Set(i, j, v)
		}
		for axis, a := range p.Axes {
			for i := 0; a.Column == j && i < u.Rows; i++ {
				u.Set(i, axis, a.At(v, own.Fill))
			}
		}
	}
	if c.first == p.Clock.Column { // a row without a time lies at the end, which costs it nothing
		values = p.values
	}
	return values, u
}
