package main

import "github.com/kere-go/kere/path/model"

type kere struct{ *model.Model }

func loadKere(files []string) (predictor, error) {
	m, err := model.Load(files[0])
	return kere{m}, err
}

func (k kere) encoder(header []string) func([]string) ([]float64, error) {
	encoding := k.Spec().Encoding
	return func(cells []string) ([]float64, error) {
		values := map[string]any{}
		for j, name := range header {
			values[name] = cells[j]
		}
		return encoding.Encode(values)
	}
}
