package auto

import (
	"context"
	"slices"

	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/model/learned"
	"github.com/kere-go/kere/path/route"
)

// readRows makes the sample's table, groups and folds: all that the plan depends on.
func (f *fit) readRows(x linalg.Matrix, y []float64) error {
	if f.Earlier != nil && f.Earlier.Grouped && f.Groups == nil {
		return route.Advise("the earlier model was fitted with %s, and its figures and bands would not hold without: give that again", route.SettingGroups)
	}
	m, weighted := f.Model, f.mergeCopies(len(y))
	if f.Groups == nil && !f.TimeOrdered {
		m.Recall = newRecall(x, y, f.rows, weighted)
	}
	f.table, f.groups, f.foldCount = newTable(x, f.rows, f.Encoding), pick(f.Groups, f.rows), min(f.FoldCount, mostFolds)
	f.folds = each(len(f.rows), func(i int) int { return f.Folds[f.rows[i]] % mostFolds })
	if f.TimeOrdered {
		var times []source
		f.timeline, times = newTimeline(f.table, f.groups)
		f.dropTimes(times)
		f.groups, f.foldCount = each(len(f.rows), f.timeline.block), min(len(f.timeline.ends), mostFolds)
		f.folds = each(len(f.rows), func(i int) int { return f.groups[i] % mostFolds })
	}
	return nil
}

// prepare completes the sample, and sets the model's design and target.
func (f *fit) prepare(ctx context.Context, y []float64) (err error) {
	m := f.Model
	f.scaled = pick(y, f.rows)
	m.Target, f.piles = newTarget(f.scaled, f.weights, f.Options)
	f.y = tamed(f.scaled)
	standardise(&m.Target, f.weights, f.y, f.scaled)
	if err := encodeCategories(ctx, &f.sample); err != nil {
		return err
	}
	if f.timeline != nil {
		err = f.removeLevels(ctx)
	} else {
		f.inTime, err = f.datedResidualsFollow(ctx)
	}
	if f.Earlier != nil {
		f.adopt(f.Earlier)
	}
	if len(f.Axes) == 0 { // every column is constant
		f.addFamily(flag, learned.Axis{Form: learned.Gap})
	}
	m.Design, m.Target.Overall = f.Design, f.overall()
	return err
}

// removeLevels takes the past levels from the centre's target, and scales what is left.
func (f *fit) removeLevels(ctx context.Context) (err error) {
	if f.levels, err = f.timeline.pastLevels(ctx, &f.sample); err != nil {
		return err
	}
	for i, k := range f.timeline.period {
		f.y[i] -= f.levels[k]
	}
	unit := standardise(&f.Model.Target, f.weights, f.y, f.scaled)
	for k := range f.levels {
		f.levels[k] /= unit
	}
	return nil
}

// mergeCopies keeps the rows with weight, and of copies the first, with the weight of them all.
// Each copy would teach the kernel that there is no noise. It returns the number of rows with weight.
func (f *fit) mergeCopies(n int) (weighted int) {
	type key struct{ copy, group int }
	place := map[key]int{}
	for row := range n {
		weight := f.Weights[row]
		if weight == 0 {
			continue
		}
		weighted++
		// In time, equal rows are separate events.
		if f.Copies != nil && !f.TimeOrdered {
			k := key{copy: f.Copies[row]}
			if f.Groups != nil {
				k.group = f.Groups[row]
			}
			if at, seen := place[k]; seen {
				f.weights[at] += weight
				continue
			}
			place[k] = len(f.rows)
		}
		f.rows, f.weights = append(f.rows, row), append(f.weights, weight)
	}
	typical := mean(f.weights, nil)
	for i := range f.weights {
		f.weights[i] /= typical
	}
	return weighted
}

// datedResidualsFollow reports whether the rows stand in the order of a date, and what the other
// columns and the calendar leave of them runs on from row to row. The fit's own residuals would
// not show that: it can follow the date.
func (f *fit) datedResidualsFollow(ctx context.Context) (bool, error) {
	times := f.timeColumns(upTo(len(f.y)))
	if len(times) == 0 || times[0].Kind != feature.Date {
		return false, nil
	}
	s := f.sample
	s.table = &table{Design: learned.Design{Columns: f.Columns, Axes: slices.Clone(f.Axes)}, values: f.values, roles: slices.Clone(f.roles)}
	s.dropTimes(times)
	_, fitted, err := additive(ctx, &s)
	return err == nil && followEachOther(each(len(s.y), func(i int) float64 { return s.y[i] - fitted[i] })), err
}
