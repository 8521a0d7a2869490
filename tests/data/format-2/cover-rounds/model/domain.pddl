(define (domain cover)
  (:requirements :strips :typing)
  (:types block targ - object)
  (:predicates
    (covers ?x0 - block ?x1 - targ)
    (handempty)
    (holding ?x0 - block)
    (isblock ?x0 - block)
    (istarget ?x0 - targ))

  (:action pick
    :parameters (?block - block)
    :precondition (and (handempty))
    :effect (and (holding ?block) (not (handempty))))

  ; Runs the action (place ?targ).
  (:action place-covers
    :parameters (?targ - targ ?block - block)
    :precondition (and (holding ?block))
    :effect (and (covers ?block ?targ) (handempty) (not (holding ?block))))

  ; Runs the action (place ?targ).
  (:action place-plain
    :parameters (?targ - targ ?block - block)
    :precondition (and (holding ?block))
    :effect (and (handempty) (not (holding ?block))))
)
