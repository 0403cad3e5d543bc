package model_test

import (
	"encoding/csv"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/kere-go/kere/path/model"
)

func readCSV(t *testing.T, name string) (header []string, rows [][]string) {
	f, err := os.Open(name)
	check(t, err)
	defer f.Close()
	all, err := csv.NewReader(f).ReadAll()
	check(t, err)
	return all[0], all[1:]
}

// The second release saved these models and wrote their predictions.
func TestLearnedModelsOfFormat2PredictAsReleased(t *testing.T) {
	names, rows := readCSV(t, "testdata/auto-v2-new.csv")
	for _, kind := range []string{"exact", "landmarks", "quantiles-gaps"} {
		m, err := model.Load("testdata/auto-v2-" + kind + ".json")
		check(t, err)
		outputs, expected := readCSV(t, "testdata/auto-v2-"+kind+".csv")
		if !slices.Equal(m.Outputs(), outputs) {
			t.Fatalf("%s: the outputs are %v, not %v", kind, m.Outputs(), outputs)
		}
		for i, row := range rows {
			values, want := map[string]any{}, make([]float64, len(outputs))
			for j, name := range names {
				values[name] = row[j]
			}
			for j, text := range expected[i] {
				want[j], err = strconv.ParseFloat(text, 64)
				check(t, err)
			}
			got, err := m.PredictNamed(values)
			check(t, err)
			assertSame(t, kind, got, want, 1e-9)
		}
	}
}
