package coe

var NewClient = newClient
