package model

const FormatVersion = formatVersion
