(define (domain cover)
  (:requirements :strips :typing)
  (:types block targ)
  (:predicates (covers ?b - block ?t - targ) (handempty) (holding ?b - block))

  (:action pick
    :parameters (?b - block)
    :precondition (handempty)
    :effect (and (holding ?b) (not (handempty))))

  (:action place
    :parameters (?t - targ ?b - block)
    :precondition (holding ?b)
    :effect (and (covers ?b ?t) (handempty) (not (holding ?b)))))
