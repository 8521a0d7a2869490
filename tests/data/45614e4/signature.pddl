(define (domain blocks)
  (:requirements :strips :typing)
  (:types block - object)
  (:predicates
    (clear ?x0 - block)
    (handempty)
    (holding ?x0 - block)
    (isblock ?x0 - block)
    (on ?x0 - block ?x1 - block)
    (ontable ?x0 - block))

  (:action pick
    :parameters (?x0 - block)
    :precondition (and)
    :effect (and))

  (:action putontable
    :parameters ()
    :precondition (and)
    :effect (and))

  (:action stack
    :parameters (?x0 - block)
    :precondition (and)
    :effect (and))
)
