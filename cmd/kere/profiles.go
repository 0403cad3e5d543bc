package main

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/kere-go/kere/cmd/internal/report"
	"github.com/kere-go/kere/path/model"
)

// A profile is a walk along one column, to draw a model's curves over.
type profile struct {
	name         string // in the ranking
	column       profiled
	axis         report.Axis
	grid, values []float64 // each step's place on the axis, and the column's value there
	rows         []float64 // each row's place on the axis, or NaN
}

// rank returns the place of a name among the effects, or −1.
func rank(effects []model.Effect, name string) int {
	return slices.IndexFunc(effects, func(e model.Effect) bool { return e.Column == name })
}

func (p profiled) profiles(effects []model.Effect) []profile {
	if p.Coded {
		return []profile{p.commonest()}
	}
	axis, grid := p.axis()
	whole := profile{p.Name, p, axis, grid, grid, p.values}
	if p.Local {
		return p.withCycles(whole, effects)
	}
	return []profile{whole}
}

// commonest walks over the few categories that most rows hold.
func (p profiled) commonest() profile {
	const most = 5 // leave an axis room for their names
	counts := map[float64]int{}
	for _, v := range p.known {
		counts[v]++
	}
	codes := slices.SortedFunc(maps.Keys(counts), func(a, b float64) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	few := profile{name: p.Name, column: p, axis: report.Axis{Label: p.Name + " (the commonest)"}, values: codes[:min(len(codes), most)]}
	for place, code := range few.values {
		few.grid, few.axis.Names = append(few.grid, float64(place)), append(few.axis.Names, p.Categories[int(code)])
	}
	for _, v := range p.values {
		place := float64(slices.Index(few.values, v))
		if place < 0 {
			place = math.NaN()
		}
		few.rows = append(few.rows, place)
	}
	return few
}

// withCycles gives each short cycle that the model has a profile of its own. The whole span
// then goes in steps of whole cycles, since any others would show a beat that is not there.
func (p profiled) withCycles(whole profile, effects []model.Effect) []profile {
	const monday = 4 // the first, in days since 1970 began
	typical, step := p.typical(), 0.0
	var cycles []profile
	for _, cycle := range []struct {
		name, unit  string
		days, units float64
	}{{"time of day", "hour of the day", 1, 24}, {"weekday", "days since Monday began", 7, 7}} {
		one := profile{name: p.Name + " (" + cycle.name + ")", column: p, axis: report.Axis{Label: cycle.unit}}
		if rank(effects, one.name) < 0 {
			continue
		}
		phase := func(v float64) float64 {
			turns := (p.Origin + v - monday) / cycle.days
			return turns - math.Floor(turns+1e-9) // midnight may be rounded down
		}
		for _, v := range p.values {
			one.rows = append(one.rows, cycle.units*phase(v))
		}
		// Only at the times that rows have: daily rows say nothing of noon.
		for _, v := range slices.SortedFunc(slices.Values(p.known), func(a, b float64) int { return cmp.Compare(phase(a), phase(b)) }) {
			if at := cycle.units * phase(v); len(one.grid) == 0 || at-one.grid[len(one.grid)-1] > cycle.units/200 {
				one.grid, one.values = append(one.grid, at), append(one.values, typical+cycle.days*(phase(v)-phase(typical)))
			}
		}
		cycles, step = append(cycles, one), cycle.days
	}
	if step > 0 {
		whole.grid = slices.Clone(whole.grid)
		for i, v := range whole.grid {
			whole.grid[i] = typical + step*math.Trunc((v-typical)/step)
		}
		whole.grid = slices.Compact(whole.grid)
		whole.values = whole.grid
	}
	return append(cycles, whole)
}
