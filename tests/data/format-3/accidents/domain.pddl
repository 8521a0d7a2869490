(define (domain errands)
  (:requirements :strips :typing :negative-preconditions :equality :conditional-effects)
  (:types thing - object dot table - thing)
  (:predicates
    (delivered ?x0 - dot)
    (near ?x0 - thing)
    (holding ?x0 - dot)
    (empty))

  ; May also change, for other objects: near. Plans do not count on that.
  (:action move
    :parameters (?thing - thing)
    :precondition (and)
    :effect (and (near ?thing)
      (forall (?table - table) (when (not (= ?thing ?table)) (not (near ?table))))
      (forall (?dot - dot) (when (and (not (= ?dot ?thing)) (not (holding ?dot))) (not (near ?dot))))))

  (:action grasp
    :parameters (?dot - dot)
    :precondition (and (empty) (near ?dot))
    :effect (and (holding ?dot) (not (delivered ?dot)) (not (empty))))

  (:action put
    :parameters (?dot - dot ?table - table)
    :precondition (and (holding ?dot) (near ?table))
    :effect (and (delivered ?dot) (empty) (not (holding ?dot))))
)
