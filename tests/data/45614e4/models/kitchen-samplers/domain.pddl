(define (domain kitchen)
  (:requirements :strips :typing)
  (:types ingredient - object)
  (:predicates
    (on-counter ?x0 - ingredient)
    (on-board ?x0 - ingredient)
    (on-burner ?x0 - ingredient)
    (on-dish ?x0 - ingredient)
    (holding ?x0 - ingredient)
    (hand-empty)
    (chopped ?x0 - ingredient)
    (cooked ?x0 - ingredient))

  ; Runs the action (pick ?ingredient).
  (:action pick-from-board
    :parameters (?ingredient - ingredient)
    :precondition (and (hand-empty) (on-board ?ingredient))
    :effect (and (holding ?ingredient) (not (hand-empty)) (not (on-board ?ingredient))))

  ; Runs the action (pick ?ingredient).
  (:action pick-from-burner
    :parameters (?ingredient - ingredient)
    :precondition (and (hand-empty) (on-burner ?ingredient))
    :effect (and (holding ?ingredient) (not (hand-empty)) (not (on-burner ?ingredient))))

  ; Runs the action (pick ?ingredient).
  (:action pick-from-counter
    :parameters (?ingredient - ingredient)
    :precondition (and (hand-empty) (on-counter ?ingredient))
    :effect (and (holding ?ingredient) (not (hand-empty)) (not (on-counter ?ingredient))))

  ; Runs the action (pick ?ingredient).
  (:action pick-from-dish
    :parameters (?ingredient - ingredient)
    :precondition (and (hand-empty) (on-dish ?ingredient))
    :effect (and (holding ?ingredient) (not (hand-empty)) (not (on-dish ?ingredient))))

  (:action place-on-counter
    :parameters (?ingredient - ingredient)
    :precondition (and (holding ?ingredient))
    :effect (and (hand-empty) (on-counter ?ingredient) (not (holding ?ingredient))))

  (:action place-on-board
    :parameters (?ingredient - ingredient)
    :precondition (and (holding ?ingredient))
    :effect (and (hand-empty) (on-board ?ingredient) (not (holding ?ingredient))))

  (:action place-on-burner
    :parameters (?ingredient - ingredient)
    :precondition (and (holding ?ingredient))
    :effect (and (hand-empty) (on-burner ?ingredient) (not (holding ?ingredient))))

  (:action place-on-dish
    :parameters (?ingredient - ingredient)
    :precondition (and (holding ?ingredient))
    :effect (and (hand-empty) (on-dish ?ingredient) (not (holding ?ingredient))))

  (:action chop
    :parameters (?ingredient - ingredient)
    :precondition (and (on-board ?ingredient))
    :effect (and (chopped ?ingredient)))

  (:action cook
    :parameters (?ingredient - ingredient)
    :precondition (and (chopped ?ingredient) (on-burner ?ingredient))
    :effect (and (cooked ?ingredient)))

  ; Macro of:
  ;   (pick-from-counter ?ingredient)
  ;   (place-on-board ?ingredient)
  ;   (chop ?ingredient)
  ;   (pick-from-board ?ingredient)
  ;   (place-on-burner ?ingredient)
  ;   (cook ?ingredient)
  ;   (pick-from-burner ?ingredient)
  ;   (place-on-dish ?ingredient)
  (:action pick-place-on-board-chop-place-on-burner-cook-place-on-dish
    :parameters (?ingredient - ingredient)
    :precondition (and (hand-empty) (on-counter ?ingredient))
    :effect (and (chopped ?ingredient) (cooked ?ingredient) (on-dish ?ingredient)
      (not (on-counter ?ingredient)) (not (holding ?ingredient)) (not (on-board ?ingredient))
      (not (on-burner ?ingredient))))
)
