(define (domain cover)
  (:requirements :strips :typing)
  (:types block targ - object)
  (:predicates
    (covers ?x0 - block ?x1 - targ)
    ; not (?x0.height <= 0.5)
    (height-high ?x0 - block)
    ; no block ?c has (not (?c.height <= 0.5))
    (none-height-high)
    ; no targ ?b has (covers ?x0 ?b)
    (covers-nothing ?x0 - block)
    ; no block ?b has (covers ?b ?x0)
    (nothing-covers ?x0 - targ))

  ; Runs the action (pick ?block).
  (:action pick-covers-nothing
    :parameters (?block - block ?targ - targ)
    :precondition (and (covers ?block ?targ) (none-height-high))
    :effect (and (covers-nothing ?block) (height-high ?block) (nothing-covers ?targ)
      (not (covers ?block ?targ)) (not (none-height-high))))

  ; Runs the action (pick ?block).
  (:action pick-when-covers-nothing
    :parameters (?block - block)
    :precondition (and (covers-nothing ?block) (none-height-high))
    :effect (and (height-high ?block) (not (none-height-high))))

  ; Runs the action (place ?targ).
  (:action place-covers
    :parameters (?targ - targ ?block - block)
    :precondition (and (height-high ?block) (nothing-covers ?targ))
    :effect (and (covers ?block ?targ) (none-height-high) (not (covers-nothing ?block))
      (not (height-high ?block)) (not (nothing-covers ?targ))))

  ; Runs the action (place ?targ).
  (:action place-plain
    :parameters (?targ - targ ?block - block)
    :precondition (and (height-high ?block) (nothing-covers ?targ))
    :effect (and (none-height-high) (not (height-high ?block))))

  ; Macro of:
  ;   (pick-when-covers-nothing ?block)
  ;   (place-covers ?targ ?block)
  (:action pick-when-covers-nothing-then-place-covers
    :parameters (?block - block ?targ - targ)
    :precondition (and (covers-nothing ?block) (none-height-high) (nothing-covers ?targ))
    :effect (and (covers ?block ?targ) (not (height-high ?block)) (not (covers-nothing ?block))
      (not (nothing-covers ?targ))))
)
