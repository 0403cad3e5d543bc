package main

import (
	"fmt"
	"math"
	"testing"

	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/model"
)

func TestProfilesOfTimesAndOfManyCategories(t *testing.T) {
	const sunday = 19_421 // 5 March 2023
	x, shops := linalg.New(1000, 2), make([]string, 300)
	for i := range x.Rows {
		x.Set(i, 0, float64(i)/24)
		x.Set(i, 1, float64(min(i%400, 299)))
		shops[i%300] = fmt.Sprint("s", i%300)
	}
	columns := profileColumns([]feature.Column{
		{Name: "t", Kind: feature.Date, Local: true, Origin: sunday}, {Name: "shop", Kind: feature.Category, Coded: true, Categories: shops},
	}, x)
	all := columns[0].profiles([]model.Effect{{Column: "t (weekday)"}, {Column: "t (time of day)"}})
	day, week, whole := all[0], all[1], all[2]
	if len(day.grid) != 24 || math.Abs(day.rows[30]-6) > 1e-6 || math.Abs(week.rows[12]-6.5) > 1e-6 || math.Abs(24*math.Mod(day.values[5], 1)-5) > 1e-6 {
		t.Errorf("the day has the hours %v at %v, and Sunday noon is at %v", day.grid, day.values, week.rows[12])
	}
	for i := range whole.grid[1:] {
		if step := whole.values[i+1] - whole.values[i]; math.Abs(step-7) > 1e-9 {
			t.Errorf("a step of %v days", step)
		}
	}
	if few := columns[1].profiles(nil)[0]; few.axis.Names[0] != "s299" || few.values[0] != 299 || few.rows[350] != 0 || !math.IsNaN(few.rows[250]) {
		t.Errorf("the commonest are %q", few.axis.Names)
	}
}
