package main

import (
	"path/filepath"
	"strconv"
	"strings"

	"github.com/dmitryikh/leaves"
)

func init() { loaders["leaves"] = loadLeaves }

// boosted has an ensemble for each quantile, from a file PROBABILITY.txt.
type boosted struct {
	outputs   []string
	ensembles []*leaves.Ensemble
}

func loadLeaves(files []string) (predictor, error) {
	b := &boosted{}
	for _, file := range files {
		ensemble, err := leaves.LGEnsembleFromFile(file, false)
		if err != nil {
			return nil, err
		}
		b.outputs = append(b.outputs, "quantile_"+strings.TrimSuffix(filepath.Base(file), ".txt"))
		b.ensembles = append(b.ensembles, ensemble)
	}
	return b, nil
}

func (b *boosted) Outputs() []string { return b.outputs }

func (b *boosted) PredictRow(dst, x []float64) error {
	for k, ensemble := range b.ensembles {
		if err := ensemble.Predict(x, 0, dst[k:k+1]); err != nil {
			return err
		}
	}
	return nil
}

// The trainer has made numbers of the cells.
func (*boosted) encoder([]string) func([]string) ([]float64, error) {
	return func(cells []string) (row []float64, err error) {
		row = make([]float64, len(cells))
		for j, cell := range cells {
			if row[j], err = strconv.ParseFloat(cell, 64); err != nil {
				return nil, err
			}
		}
		return row, nil
	}
}
