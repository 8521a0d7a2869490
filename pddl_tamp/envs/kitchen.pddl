(define (domain kitchen)
  (:requirements :strips :typing)
  (:types ingredient)
  (:predicates
    (on-counter ?i - ingredient) (on-board ?i - ingredient) (on-burner ?i - ingredient) (on-dish ?i - ingredient)
    (holding ?i - ingredient) (hand-empty) (chopped ?i - ingredient) (cooked ?i - ingredient))

  (:action pick-from-counter
    :parameters (?i - ingredient)
    :precondition (and (hand-empty) (on-counter ?i))
    :effect (and (holding ?i) (not (hand-empty)) (not (on-counter ?i))))

  (:action place-on-counter
    :parameters (?i - ingredient)
    :precondition (holding ?i)
    :effect (and (on-counter ?i) (hand-empty) (not (holding ?i))))

  (:action pick-from-board
    :parameters (?i - ingredient)
    :precondition (and (hand-empty) (on-board ?i))
    :effect (and (holding ?i) (not (hand-empty)) (not (on-board ?i))))

  (:action place-on-board
    :parameters (?i - ingredient)
    :precondition (holding ?i)
    :effect (and (on-board ?i) (hand-empty) (not (holding ?i))))

  (:action pick-from-burner
    :parameters (?i - ingredient)
    :precondition (and (hand-empty) (on-burner ?i))
    :effect (and (holding ?i) (not (hand-empty)) (not (on-burner ?i))))

  (:action place-on-burner
    :parameters (?i - ingredient)
    :precondition (holding ?i)
    :effect (and (on-burner ?i) (hand-empty) (not (holding ?i))))

  (:action pick-from-dish
    :parameters (?i - ingredient)
    :precondition (and (hand-empty) (on-dish ?i))
    :effect (and (holding ?i) (not (hand-empty)) (not (on-dish ?i))))

  (:action place-on-dish
    :parameters (?i - ingredient)
    :precondition (holding ?i)
    :effect (and (on-dish ?i) (hand-empty) (not (holding ?i))))

  (:action chop
    :parameters (?i - ingredient)
    :precondition (on-board ?i)
    :effect (chopped ?i))

  (:action cook
    :parameters (?i - ingredient)
    :precondition (and (on-burner ?i) (chopped ?i))
    :effect (cooked ?i)))
