(define (domain clutter)
  (:requirements :strips :typing)
  (:types can)
  (:predicates (on-table ?o - can) (on-tray ?o - can) (holding ?o - can) (hand-empty))

  (:action pick-from-table
    :parameters (?o - can)
    :precondition (and (hand-empty) (on-table ?o))
    :effect (and (holding ?o) (not (hand-empty)) (not (on-table ?o))))

  (:action place-on-table
    :parameters (?o - can)
    :precondition (and (holding ?o))
    :effect (and (on-table ?o) (hand-empty) (not (holding ?o))))

  (:action pick-from-tray
    :parameters (?o - can)
    :precondition (and (hand-empty) (on-tray ?o))
    :effect (and (holding ?o) (not (hand-empty)) (not (on-tray ?o))))

  (:action place-on-tray
    :parameters (?o - can)
    :precondition (and (holding ?o))
    :effect (and (on-tray ?o) (hand-empty) (not (holding ?o)))))
